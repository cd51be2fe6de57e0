/**
 * Starts and ends EFI images. A service that waits for guest code is normally kept in `Efi.pending`, and no snapshot
 * can be taken while it is there. StartImage is the exception. The place that it returns to is kept as plain data
 * (`Starter`), so a snapshot can be taken while a boot loader runs.
 */
import { hex } from '../../../common/numbers.js';
import { continueAt, currentPlace, enterGuest } from '../call/convention.js';
import { NO_RETURN } from '../call/service.js';
import type { Efi } from '../efi.js';
import { setTpl } from '../events/events.js';
import { decodeResult, encodeResult, isError, Refusal, type Result, showResult } from '../status.js';
import { decodeUcs2, quote } from '../ucs2.js';
import { discardImage, findImage, type LoadedImage } from './load.js';

export interface ExitData {
  size: number;
  address: number;
}

const NO_EXIT_DATA: ExitData = { size: 0, address: 0 };
const MAX_SHOWN_EXIT_DATA = 1024;

/** Enters an image's entry point. The values in `extra` are passed after the entry point's usual two arguments. */
export function runImage(
  efi: Efi,
  image: LoadedImage,
  { exitDataSize = 0, exitData = 0, extra = [] }: { exitDataSize?: number; exitData?: number; extra?: number[] },
): typeof NO_RETURN {
  const { state } = efi;
  const place = currentPlace(efi);
  const args = [image.handle, state.tables.system, ...extra];
  enterGuest(efi, place.stack, image.entry, args, efi.stub('(image returned)'));
  image.started = true;
  image.starter = { ...place, depth: efi.pending.length, tpl: state.events.tpl, exitDataSize, exitData };
  state.running.push(image.handle);
  efi.platform.stage(`UEFI boot services, running ${image.name}`);
  return NO_RETURN;
}

/** Ends the most recently started image, which has returned from its entry point. */
export function imageReturned(efi: Efi): typeof NO_RETURN {
  return endImage(efi, decodeResult(efi.cpu.get('rax'), efi.bits));
}

export function endImage(efi: Efi, status: Result, data: ExitData = NO_EXIT_DATA): typeof NO_RETURN {
  const { state } = efi;
  const image = findImage(efi, state.running.pop() ?? 0);
  const { starter } = image;
  if (!starter) throw new Refusal('INVALID_PARAMETER');
  image.starter = null;
  efi.pending.splice(starter.depth);
  continueAt(efi, starter);
  efi.cpu.set('rax', encodeResult(status, efi.bits));

  const parent = state.running.at(-1);
  if (parent === undefined && state.phase === 'boot' && state.driveBoot && isError(status, efi.bits)) {
    // The boot manager goes on with the next boot option.
    state.driveBoot.failures.push(describeEnd(efi, image, status, data));
    setTpl(efi, starter.tpl);
    discardImage(efi, image);
    continueAt(efi, { ...starter, code: efi.stub('(boot)') });
    return NO_RETURN;
  }
  if (parent === undefined || state.phase !== 'boot') {
    // To UEFI, the 1 or the 32-bit -1 with which a C program fails is only a warning. It must not pass.
    const success = status === 'SUCCESS' && state.phase === 'boot';
    efi.platform.efiExit(success, describeEnd(efi, image, status, data));
    return NO_RETURN;
  }
  if (state.events.tpl !== starter.tpl) efi.warn(`${image.name} ended at TPL ${state.events.tpl}, not ${starter.tpl}`);
  setTpl(efi, starter.tpl);
  if (image.kind === 'application' || isError(status, efi.bits)) discardImage(efi, image);
  if (starter.exitDataSize && starter.exitData) {
    efi.guest.writeWord(starter.exitDataSize, data.size);
    efi.guest.writeWord(starter.exitData, data.address);
  } else {
    efi.pool.release(data.address);
  }
  efi.platform.stage(`UEFI boot services, running ${findImage(efi, parent).name}`);
  efi.trace?.(`StartImage(image=${hex(image.handle)}) -> ${showResult(status)}`);
  return NO_RETURN;
}

function describeEnd(efi: Efi, image: LoadedImage, status: Result, data: ExitData): string {
  const { phase, exitAttempts } = efi.state;
  const said = data.address ? decodeUcs2(efi.guest.read(data.address, Math.min(data.size, MAX_SHOWN_EXIT_DATA))) : '';
  const ending = `${image.name} returned ${showResult(status)}${said && `, saying ${quote(said)}`}`;
  if (phase !== 'boot') return `${ending} after ExitBootServices, when there is nothing to return to`;
  return exitAttempts === 0 ? ending : `${ending} after ${describeRefusedExits(efi)}`;
}

export function describeRefusedExits(efi: Efi): string {
  const { exitAttempts } = efi.state;
  const quirk = (['exit-always-fails', 'exit-changes-map'] as const).find((it) => efi.hasQuirk(it));
  const cause = quirk ? `under the quirk ${quirk}` : 'for a stale map key';
  return `ExitBootServices failed ${exitAttempts === 1 ? 'once' : `${exitAttempts} times`}, ${cause}`;
}
