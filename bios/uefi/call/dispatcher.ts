/**
 * Handles a trap from one of the UEFI's stubs (stubs.ts). It runs the service, lets the guest run whenever the service
 * waits, and returns the result to the guest.
 */

import { RUNTIME_SERVICES, SERVICES } from '../catalog.js';
import type { Efi, PendingCall } from '../efi.js';
import { runNotifications, signalGroup } from '../events/events.js';
import { timerInterrupt } from '../events/timer.js';
import { GUIDS } from '../guid.js';
import { imageReturned } from '../image/run.js';
import { handleLaunch, LAUNCH_HANDLER } from '../launch.js';
import { startFirstProgram } from '../startup/boot-manager.js';
import { decodeResult, encodeResult, Refusal, type Result, showResult } from '../status.js';
import { measurePlatform } from '../tcg2/measure.js';
import { showPointer } from './address-space.js';
import { continueAt, currentPlace, enableInterrupts, enterGuest, incomingArguments } from './convention.js';
import { Cell } from './parameters.js';
import { NO_RETURN, type Outcome, type Service, type Steps, type Wait } from './service.js';
import { SAVED_REGISTERS_SIZE, STUB_SIZE } from './stubs.js';

const MAX_PENDING_CALLS = 256;

export function dispatch(efi: Efi): void {
  const name = trappedStub(efi);
  if (name === undefined) return;
  // Reset the count of guest bytes read and written. At the end of this function, guest time passes for each byte
  // counted. Power-on leaves a count behind, and snapshots do not save it, so a restored run would otherwise differ
  // from the original.
  efi.guest.takeBytesMoved();
  try {
    enter(efi, name);
  } catch (thrown) {
    // `serve` turns a `Refusal` inside a service into that service's status. A `Refusal` that gets here came from
    // outside any service. No caller is waiting for a status, so the run ends.
    if (!(thrown instanceof Refusal)) throw thrown;
    efi.platform.efiExit(false, `the firmware cannot go on: ${thrown.warning ?? showResult(thrown.status)}`);
  }
  // Let one tick pass for each byte moved, so that a guest that loops on large transfers still reaches its timeout.
  efi.platform.idle(efi.guest.takeBytesMoved());
}

/** The name of the stub that trapped. An OUT from outside the stubs is not a call, and gives undefined. */
function trappedStub({ cpu, state }: Efi): string | undefined {
  const address = cpu.translate(cpu.segment('cs').base + cpu.get('rip'));
  return address === undefined ? undefined : state.stubs.names[Math.floor((address - state.stubs.base) / STUB_SIZE)];
}

function enter(efi: Efi, name: string): void {
  const service = SERVICES.get(name);
  if (service) begin(efi, name, serve(efi, service));
  else if (name === '(timer)') begin(efi, 'a timer event', timerInterrupt(efi));
  else if (name === '(resume)' || name === '(halt)') resume(efi);
  else if (name === '(image returned)') imageReturned(efi);
  else if (name === '(boot)') {
    measurePlatform(efi);
    startFirstProgram(efi);
  } else if (name === LAUNCH_HANDLER) handleLaunch(efi);
}

function begin(efi: Efi, name: string, steps: Steps<Outcome>): void {
  advance(efi, { name, steps, caller: currentPlace(efi), resumeStack: 0 }, 'SUCCESS');
}

function resume(efi: Efi): void {
  const { stack } = currentPlace(efi);
  const index = efi.pending.findLastIndex(({ resumeStack }) => resumeStack === stack);
  if (index < 0) {
    throw new Refusal('ABORTED', `a function that it called came back with the wrong stack (${showPointer(stack)})`);
  }
  // Any pending calls that were made after this one have been abandoned, as by a longjmp.
  const [call] = efi.pending.splice(index);
  continueAt(efi, call.caller);
  advance(efi, call, decodeResult(efi.cpu.get('rax'), efi.bits));
}

function advance(efi: Efi, call: PendingCall, reply: Result): void {
  const step = call.steps.next(reply);
  if (step.done) {
    if (step.value !== NO_RETURN) efi.cpu.set('rax', encodeResult(step.value ?? 'SUCCESS', efi.bits));
  } else if (efi.pending.length >= MAX_PENDING_CALLS) {
    throw new Refusal('OUT_OF_RESOURCES', `calls between it and the guest are nested ${MAX_PENDING_CALLS} deep`);
  } else {
    call.resumeStack = startWait(efi, call.caller.stack, step.value);
    efi.pending.push(call);
  }
}

function startWait(efi: Efi, stack: number, wait: Wait): number {
  if (wait.kind === 'call') return enterGuest(efi, stack, wait.address, wait.args, efi.stub('(resume)'));
  // The halt stub runs STI and then HLT. Interrupts are disabled until the STI, so a timer interrupt cannot arrive
  // before the HLT and be missed.
  if (wait.kind === 'halt') enableInterrupts(efi, false);
  continueAt(efi, { stack, code: efi.stub(wait.kind === 'halt' ? '(halt)' : '(resume)') });
  return stack;
}

function* serve(efi: Efi, service: Service): Steps<Outcome> {
  const { state } = efi;
  const mapKey = efi.pages.key;
  const args: Record<string, unknown> = {};
  const shown: string[] = [];
  let outcome: Outcome;
  try {
    readArguments(efi, service, args, shown);
    if (state.phase !== 'boot' && !RUNTIME_SERVICES.includes(service)) {
      throw new Refusal('UNSUPPORTED', 'it is a boot service, and was called after ExitBootServices');
    }
    const started = service.run(efi, args);
    outcome = typeof started === 'object' ? yield* started : started;
  } catch (thrown) {
    if (!(thrown instanceof Refusal)) throw thrown;
    if (thrown.warning) efi.warn(`${service.name}: ${thrown.warning}`);
    outcome = thrown.status;
  }
  if (outcome === NO_RETURN) {
    efi.trace?.(`${service.name}(${shown.join(', ')})`);
    return outcome;
  }
  efi.trace?.(`${service.name}(${shown.join(', ')}) -> ${showResult(outcome ?? 'SUCCESS')}${showOutputs(args)}`);
  // Notification functions run only on the bootstrap processor.
  if (state.phase === 'boot' && efi.platform.cpus.running === 0) {
    if (efi.pages.key !== mapKey) signalGroup(efi, GUIDS.MemoryMapChange);
    yield* runNotifications(efi);
  }
  return outcome;
}

/**
 * Reads a service's arguments into `args`, and their trace text into `shown`. Both are filled one argument at a time,
 * so that if a bad argument throws, the trace still shows the earlier ones.
 */
function readArguments(efi: Efi, service: Service, args: Record<string, unknown>, shown: string[]): void {
  const stack =
    service.name === 'StartImage'
      ? efi.guest.toPointer(efi.cpu.get('rbp')) + SAVED_REGISTERS_SIZE[efi.bits]
      : currentPlace(efi).stack;
  const incoming = incomingArguments(efi, stack);
  for (const [name, parameter] of Object.entries(service.parameters)) {
    args[name] = parameter.read(efi, incoming);
    if (efi.trace && parameter.show) shown.push(parameter.show(args[name], name, efi));
  }
}

function showOutputs(args: Record<string, unknown>): string {
  return Object.entries(args)
    .map(([name, arg]) =>
      arg instanceof Cell && arg.stored !== undefined ? `, ${name}=${showPointer(arg.stored)}` : '',
    )
    .join('');
}
