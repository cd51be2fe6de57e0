/**
 * The MP Services protocol (Platform Initialization Specification, volume 2), which lets a program run functions on the
 * other CPUs. Between calls, each application processor (AP) waits for a startup IPI, which is the state that an
 * operating system expects.
 */
import { KIB } from '../../../common/numbers.js';
import { TICKS_PER_SECOND } from '../../../common/time.js';
import { enterGuest } from '../call/convention.js';
import { boolean, buffer, cell, optional, pointer, self, size } from '../call/parameters.js';
import { NO_RETURN, type Outcome, type Service, type Steps, service } from '../call/service.js';
import type { Efi } from '../efi.js';
import { findEvent, signalEvent } from '../events/events.js';
import { GUIDS } from '../guid.js';
import { install } from '../handles/install.js';
import { MemoryType } from '../memory/pages.js';
import { reservePages } from '../startup/memory.js';
import { Refusal } from '../status.js';

const STACK_SIZE = 32 * KIB;
const FLAG = { bootstrap: 1, enabled: 2, healthy: 4 } as const;
/** This bit in a processor number asks for the extended form of EFI_PROCESSOR_INFORMATION. */
const EXTENDED_TOPOLOGY = 1 << 24;
const END_OF_LIST = 0xffff_ffff;
const RFLAGS_INTERRUPTS_OFF = 2n;

/** One call of StartupAllAPs or StartupThisAP that is under way. */
interface Job {
  procedure: number;
  argument: number;
  running: number[];
  /** The APs that have yet to start. Each starts when the previous AP has finished. */
  queued: number[];
  /** The tick at which the job times out, or null. */
  due: number | null;
  /** The caller's WaitEvent, and the addresses of its FailedCpuList and Finished results. Each is 0 if not given. */
  event: number;
  failedList: number;
  finished: number;
}

export interface MpState {
  stacks: number;
  /** The `FLAG` bits of each CPU. */
  flags: number[];
  jobs: Job[];
}

/** Returns the state, or fails the call if it runs on an AP. Only WhoAmI may be called from an AP. */
function stateOnBootstrap({ state, platform }: Efi): MpState {
  if (!state.mp || platform.cpus.running !== 0) throw new Refusal('DEVICE_ERROR');
  return state.mp;
}

function checkAp({ flags }: MpState, cpu: number): void {
  if (cpu >= flags.length) throw new Refusal('NOT_FOUND');
  if (cpu === 0) throw new Refusal('INVALID_PARAMETER');
}

/** Starts a job's procedure on an AP, which gets the calling CPU's mode and tables, and a stack of its own. */
function startAp(efi: Efi, mp: MpState, job: Job, number: number): void {
  const { cpu, platform } = efi;
  const registers = (['cr4', 'cr3', 'efer', 'cr0'] as const).map((name) => [name, cpu.get(name)] as const);
  const segments = (['gdtr', 'idtr', 'cs', 'ss', 'ds', 'es', 'fs', 'gs'] as const).map(
    (name) => [name, cpu.segment(name)] as const,
  );
  job.running.push(number);
  platform.cpus.init(number);
  platform.cpus.startup(number, 0);
  platform.cpus.visit(number, () => {
    for (const [name, value] of registers) cpu.set(name, value);
    for (const [name, segment] of segments) cpu.setSegment(name, segment);
    cpu.set('rflags', RFLAGS_INTERRUPTS_OFF);
    enterGuest(efi, mp.stacks + number * STACK_SIZE, job.procedure, [job.argument], efi.stub(procedureReturned));
  });
}

/** Stops any APs that are still running a job, and reports the result to the job's caller. */
function endJob(efi: Efi, mp: MpState, job: Job): void {
  mp.jobs = mp.jobs.filter((other) => other !== job);
  const failed = [...job.running, ...job.queued].sort((first, second) => first - second);
  for (const number of job.running) efi.platform.cpus.init(number);
  if (job.finished) efi.guest.writeInteger(job.finished, 1, Number(failed.length === 0));
  if (job.failedList && failed.length > 0) {
    efi.guest.writeInteger(
      job.failedList,
      efi.guest.wordSize,
      efi.store(efi.guest.encodeWords([...failed, END_OF_LIST])),
    );
  }
  if (efi.state.events.all.some(({ key }) => key === job.event)) signalEvent(efi, job.event);
}

/**
 * Ends the jobs that have finished or timed out. It is called at each timer interrupt, and by `runJob` while it waits.
 */
export function pollAps(efi: Efi): void {
  const { mp } = efi.state;
  if (!mp || efi.platform.cpus.running !== 0) return;
  for (const job of mp.jobs) {
    if (job.running.length === 0 || efi.platform.ticks() >= (job.due ?? Number.POSITIVE_INFINITY)) endJob(efi, mp, job);
  }
}

/** Stops all APs. ExitBootServices calls this, because their stacks and code become the operating system's memory. */
export function stopAps(efi: Efi): void {
  for (const job of efi.state.mp?.jobs.splice(0) ?? [])
    for (const number of job.running) efi.platform.cpus.init(number);
}

type Request = Pick<Job, 'procedure' | 'argument' | 'event' | 'failedList' | 'finished'> & { timeout: number };

/**
 * Runs a procedure on `cpus`, and waits for it. If the caller gave an event, this function returns at once instead, and
 * the event is signalled when the job ends.
 */
function* runJob(efi: Efi, cpus: number[], oneByOne: boolean, { timeout, ...request }: Request): Steps<Outcome> {
  const mp = stateOnBootstrap(efi);
  if (request.event) findEvent(efi, request.event);
  pollAps(efi);
  if (mp.jobs.some(({ running, queued }) => [...running, ...queued].some((cpu) => cpus.includes(cpu))))
    return 'NOT_READY';
  const due = timeout ? efi.platform.ticks() + timeout * (TICKS_PER_SECOND / 1e6) : null;
  const job: Job = { ...request, due, running: [], queued: cpus.slice(oneByOne ? 1 : cpus.length) };
  mp.jobs.push(job);
  for (const number of oneByOne ? cpus.slice(0, 1) : cpus) startAp(efi, mp, job, number);
  if (request.event) return 'SUCCESS';
  while (mp.jobs.includes(job)) {
    yield { kind: 'pause' };
    pollAps(efi);
  }
  return job.running.length === 0 ? 'SUCCESS' : 'TIMEOUT';
}

/**
 * An internal service. Each procedure that an AP runs returns into this service's stub, so the service runs on the AP
 * that has just finished.
 */
const procedureReturned: Service = service('Mp.(procedure returned)', {}, (efi) => {
  const { mp } = efi.state;
  const { cpus } = efi.platform;
  const job = mp?.jobs.find(({ running }) => running.includes(cpus.running));
  if (!mp || !job) return 'DEVICE_ERROR';
  job.running = job.running.filter((number) => number !== cpus.running);
  const next = job.queued.shift();
  if (next !== undefined) startAp(efi, mp, job, next);
  cpus.init(cpus.running);
  return NO_RETURN;
});

const INTERFACE = [
  service('Mp.GetNumberOfProcessors', { self, all: cell, enabled: cell }, (efi, { all, enabled }) => {
    const { flags } = stateOnBootstrap(efi);
    all.set(flags.length);
    enabled.set(flags.filter((bits) => bits & FLAG.enabled).length);
  }),
  service('Mp.GetProcessorInfo', { self, number: size, buffer }, (efi, { number, buffer }) => {
    const isExtended = number >= EXTENDED_TOPOLOGY && number < 2 * EXTENDED_TOPOLOGY;
    const cpu = isExtended ? number - EXTENDED_TOPOLOGY : number;
    const flags = stateOnBootstrap(efi).flags[cpu];
    if (flags === undefined) return 'NOT_FOUND';
    // EFI_PROCESSOR_INFORMATION, in 32-bit words: a 64-bit APIC ID, the flags, and the package, core and thread. The
    // extended form adds the package, module, tile, die, core and thread.
    const fields = [cpu, 0, flags, 0, cpu, 0, ...(isExtended ? [0, 0, 0, 0, cpu, 0] : [])];
    for (const [index, value] of fields.entries()) efi.guest.writeInteger(buffer + 4 * index, 4, value);
    return 'SUCCESS';
  }),
  service(
    'Mp.StartupAllAPs',
    {
      self,
      procedure: buffer,
      oneByOne: boolean,
      event: pointer,
      timeout: size,
      argument: pointer,
      failed: optional(cell),
    },
    function* (efi, { procedure, oneByOne, event, timeout, argument, failed }) {
      const cpus = stateOnBootstrap(efi).flags.flatMap((bits, cpu) => (cpu > 0 && bits & FLAG.enabled ? cpu : []));
      failed?.set(0);
      if (cpus.length === 0) return 'NOT_STARTED';
      const failedList = failed?.address ?? 0;
      return yield* runJob(efi, cpus, oneByOne, { procedure, argument, event, timeout, failedList, finished: 0 });
    },
  ),
  service(
    'Mp.StartupThisAP',
    { self, procedure: buffer, cpu: size, event: pointer, timeout: size, argument: pointer, finished: pointer },
    function* (efi, { procedure, cpu, event, timeout, argument, finished }) {
      const mp = stateOnBootstrap(efi);
      checkAp(mp, cpu);
      if (!(mp.flags[cpu] & FLAG.enabled)) return 'INVALID_PARAMETER';
      if (finished) efi.guest.writeInteger(finished, 1, 0);
      const request = { procedure, argument, event, timeout, failedList: 0, finished: event ? finished : 0 };
      return yield* runJob(efi, [cpu], false, request);
    },
  ),
  // The specification allows a firmware not to support switching the bootstrap processor.
  service('Mp.SwitchBSP', {}, () => 'UNSUPPORTED'),
  service(
    'Mp.EnableDisableAP',
    { self, cpu: size, enable: boolean, health: pointer },
    (efi, { cpu, enable, health }) => {
      const mp = stateOnBootstrap(efi);
      checkAp(mp, cpu);
      const healthBits = health ? Number(efi.guest.readInteger(health, 4)) : mp.flags[cpu];
      mp.flags[cpu] = (enable ? FLAG.enabled : 0) | (healthBits & FLAG.healthy);
    },
  ),
  service('Mp.WhoAmI', { self, number: cell }, (efi, { number }) => number.set(efi.platform.cpus.running)),
];

export const MP_SERVICES = [...INTERFACE, procedureReturned];

export function installMpServices(efi: Efi): void {
  const { count } = efi.platform.cpus;
  const flags = Array.from(
    { length: count },
    (_, cpu) => FLAG.enabled | FLAG.healthy | (cpu === 0 ? FLAG.bootstrap : 0),
  );
  const stacks = reservePages(efi, MemoryType.BootServicesData, (count - 1) * STACK_SIZE);
  efi.state.mp = { stacks, flags, jobs: [] };
  install(efi, 0, [[GUIDS.MpServices, efi.storeInterface(INTERFACE)]]);
}
