/** ExitBootServices. */

import { stopTick } from '../chipset.js';
import { enableInterrupts } from './call/convention.js';
import { handle, word } from './call/parameters.js';
import { service } from './call/service.js';
import { runNotifications, signalGroup, Tpl } from './events/events.js';
import { GUIDS } from './guid.js';
import { describeRefusedExits } from './image/run.js';
import { MemoryType } from './memory/pages.js';
import { stopAps } from './protocols/mp-services.js';
import { restoreTerminal } from './protocols/text-output.js';
import { updateSystemTable } from './tables.js';
import { measureExit } from './tcg2/measure.js';

/** The run ends after this many failed calls, because some loaders, such as GRUB, would retry for ever. */
const MAX_ATTEMPTS = 16;

export const exitBootServices = service('ExitBootServices', { image: handle, key: word }, function* (efi, { key }) {
  const { state } = efi;
  measureExit(efi, 'Invocation');
  if (state.exitAttempts++ === 0) {
    signalGroup(efi, GUIDS.BeforeExitBootServices);
    yield* runNotifications(efi);
    if (efi.hasQuirk('exit-changes-map')) {
      efi.pages.allocate({ pages: 1, type: MemoryType.BootServicesData, owner: 'firmware' });
    }
  }
  if (key !== efi.pages.key || efi.hasQuirk('exit-always-fails')) {
    measureExit(efi, 'Returned with Failure');
    if (state.exitAttempts === MAX_ATTEMPTS) efi.platform.efiExit(false, describeRefusedExits(efi));
    return 'INVALID_PARAMETER';
  }

  stopTick(efi.platform);
  signalGroup(efi, GUIDS.ExitBootServices);
  yield* runNotifications(efi);
  if (key !== efi.pages.key) efi.warn('ExitBootServices: a function that it notified has changed the memory map');

  stopAps(efi);
  measureExit(efi, 'Returned with Success');
  restoreTerminal(efi);
  state.phase = 'runtime';
  state.watchdog = null;
  state.events.queue = [];
  state.events.tpl = Tpl.application;
  efi.pending.splice(0);
  enableInterrupts(efi, false);
  updateSystemTable(efi, {
    inputHandle: 0,
    input: 0,
    outputHandle: 0,
    output: 0,
    errorHandle: 0,
    error: 0,
    bootServices: 0,
  });
  efi.platform.stage('after ExitBootServices');
  return 'SUCCESS';
});
