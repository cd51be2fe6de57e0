/**
 * Runs the machine that a `Plan` (a translated QEMU command line) describes, and carries out the monitors' requests.
 */

import { utf8 } from '../../../../common/bytes.js';
import { InputError } from '../../../../common/input-error.js';
import { Chardev } from '../../../backends/chardev/chardev.js';
import type { Endpoint } from '../../../backends/chardev/endpoint.js';
import { openFileOutput } from '../../../backends/chardev/files.js';
import type { Peer } from '../../../backends/peer.js';
import { ending, type Result } from '../../../judge/result.js';
import { say } from '../../../node/streams.js';
import { takeToucher } from '../../../node/toucher.js';
import type { BootOptions, FileSource } from '../../../options/options.js';
import { checkOptions } from '../../../options/settings.js';
import type { Attachment } from '../../../session/assembly.js';
import type { Session } from '../../../session/session.js';
import type { Vm } from '../../../session/vm.js';
import { boot } from '../../api/boot.js';
import { ownsTerminal } from '../../terminal/terminal.js';
import type { Controls } from '../monitor/controls.js';
import type { Connection, Plan } from '../translate/plan.js';
import { openBackings } from './attachments.js';
import { guestOf, storeVariables } from './guest.js';
import { asksForVerdict } from './own-options.js';
import { DebugconPort, type Port, UartPort, VirtioPort } from './ports.js';
import { RunState } from './run-state.js';

const WATCHDOGS = ['i6300esb', 'ib700'];

/** Input that never ends. Without it, a session would end the run as soon as the guest waited for input. */
const ENDLESS_INPUT: AsyncIterable<Uint8Array> = {
  [Symbol.asyncIterator]: () => ({ next: () => new Promise(() => {}) }),
};

export class Runner implements Controls {
  readonly state: RunState;
  /** Whether the user has asked for zeropage's verdict, by giving a check in ZEROPAGE_OPTIONS. */
  readonly isJudged: boolean;
  readonly snapshots = new Map<string, Uint8Array>();
  readonly #chardevs: Chardev[];
  readonly #ports: Port[] = [];
  readonly #uarts: (Chardev | undefined)[] = [];
  #log: Endpoint | undefined;
  #current: { vm: Vm; session: Session } | undefined;
  #ready!: () => void;
  /** Resolves once the first machine is loaded. A monitor's commands wait for it. */
  readonly ready = new Promise<void>((resolve) => {
    this.#ready = resolve;
  });
  #restoring: { snapshot: Uint8Array; done(): void } | undefined;
  #releaseFromGdb: (() => void) | undefined;
  #isQuitting = false;
  #hasWatchdogExpired = false;
  readonly #failure = new AbortController();

  constructor(
    readonly plan: Plan,
    private readonly own: BootOptions,
    /** When the wall timeout began, by `performance.now()`. */
    private readonly startedAt: number,
  ) {
    const { control } = plan;
    const host = {
      escapeKey: control.escapeKey,
      ownsTerminal: plan.chardevs.some(({ kind }) => kind === 'stdio') && ownsTerminal(),
      say,
      quit: () => this.quit('host-qmp-quit'),
      fail: (error: unknown) => this.#failure.abort(error),
    };
    this.#chardevs = plan.chardevs.map((spec) => new Chardev(spec, host));
    const com1 = plan.connections.find((each) => each.kind === 'uart' && each.index === 0);
    this.isJudged = asksForVerdict(own);
    const { timeout, guestTimeout } = checkOptions({ timeout: 0, ...own });
    this.state = new RunState({
      actions: control.actions,
      isJudged: this.isJudged,
      endsWhenDead: Number.isFinite(Math.min(timeout, guestTimeout)) || own.replay !== undefined,
      showsConsole: com1 !== undefined && this.#chardevOf(com1).spec.kind === 'stdio',
      isOutputBehind: () => this.#chardevs.some(({ isBehind }) => isBehind) || Boolean(this.#log?.isBehind),
      onReset: () => control.log.items.includes('cpu_reset') && this.#writeLog('CPU Reset (CPU 0)'),
    });
    if (control.startsPaused && control.gdbPort === undefined) this.state.status = 'prelaunch';
  }

  /**
   * Runs the machine to its end, and returns the exit status. `onReady` is called once every back end is open and the
   * guest is loaded.
   */
  async run(onReady: () => void): Promise<number> {
    const { control, connections } = this.plan;
    try {
      for (const connection of connections) await this.#connect(connection);
      this.#log = openFileOutput(control.log.path ?? '/dev/stderr', false);
      for (const chardev of this.#chardevs) await chardev.open();
      await this.#load(control.incoming);
      this.#ready();
      onReady();
      return await this.#runToEnd();
    } finally {
      // Wait one turn of the event loop, so that the monitor can write its answer to `quit`.
      await new Promise(setImmediate);
      await Promise.all([...this.#chardevs, this.#log].map((each) => each?.close()));
    }
  }

  get vm(): Vm {
    return this.#loaded.vm;
  }

  get session(): Session {
    return this.#loaded.session;
  }

  get isLoaded(): boolean {
    return this.#current !== undefined;
  }

  resume(): void {
    if (this.state.needsReset) throw new InputError('Resetting the Virtual Machine is required');
    this.#releaseFromGdb?.();
    this.state.resume();
  }

  quit(reason: string): void {
    if (!this.#isQuitting) this.state.emit('SHUTDOWN', { guest: false, reason });
    this.#isQuitting = true;
    this.#stop();
  }

  reset(): void {
    this.#refuseOnTimeline('a reset from outside');
    const decision = this.state.reset(false);
    if (decision === 'reboot') this.session.reboot();
    else if (decision === 'end') this.#stop();
  }

  async save(): Promise<Uint8Array> {
    this.state.holds++;
    try {
      return await this.vm.snapshot();
    } finally {
      this.state.holds--;
    }
  }

  restore(snapshot: Uint8Array): Promise<void> {
    this.#refuseOnTimeline('loading a snapshot');
    return new Promise((done) => {
      this.#restoring = { snapshot, done };
      this.#stop();
    });
  }

  get #loaded(): { vm: Vm; session: Session } {
    if (!this.#current) throw new InputError('the machine is being loaded');
    return this.#current;
  }

  #stop(): void {
    this.#current?.session.stop().catch(() => {});
  }

  #refuseOnTimeline(what: string): void {
    if ((this.own.record ?? this.own.replay ?? this.plan.control.gdbPort) === undefined) return;
    throw new InputError(`${what} does not go with a recording or with gdb, which could not repeat it`);
  }

  #chardevOf({ chardev }: Connection): Chardev {
    return this.#chardevs.find(({ spec }) => spec.id === chardev) as Chardev;
  }

  async #connect(connection: Connection): Promise<void> {
    const chardev = this.#chardevOf(connection);
    if (!('id' in connection)) {
      const monitor =
        connection.kind === 'qmp'
          ? new (await import('../monitor/qmp.js')).Qmp(chardev, this, connection.isPretty)
          : new (await import('../monitor/readline.js')).Readline(chardev, this);
      return chardev.attach(monitor);
    }
    const { id } = connection;
    if (connection.kind === 'uart') this.#uarts[connection.index] = chardev;
    const port =
      connection.kind === 'uart'
        ? new UartPort(id, chardev, connection.index)
        : new (connection.kind === 'debugcon' ? DebugconPort : VirtioPort)(id, chardev);
    this.#ports.push(port);
    chardev.attach(port);
  }

  async #runToEnd(): Promise<number> {
    for (;;) {
      const { vm, session } = this.#loaded;
      const result: Result = await (this.#isQuitting ? session.stop() : vm.wait());
      const restoring = this.#restoring;
      if (!restoring || this.#isQuitting) {
        storeVariables(this.plan.boot, session.machine);
        return this.state.conclude(result);
      }
      this.#current = this.#restoring = undefined;
      for (const port of this.#ports) port.join(undefined);
      await vm.stop();
      await this.#load(restoring.snapshot);
      this.state.revive();
      restoring.done();
    }
  }

  async #load(restore: FileSource | undefined): Promise<void> {
    const { plan, own } = this;
    const { control, description } = plan;
    const guest = restore === undefined ? guestOf(plan.boot) : undefined;
    const traces = control.log.items.includes('int') ? (['exceptions'] as const) : [];
    let session!: Session;
    const options: BootOptions = {
      timeout: 0,
      // An oops counts as a failure only if the user has asked for a verdict or for a result file. A replay uses the
      // setting that its recording holds.
      allowOops: own.replay === undefined ? !this.isJudged && own.result === undefined : undefined,
      ...own,
      ...(guest ? guest.options : { restore, entry: undefined }),
      allowReboot: control.actions.reboot === 'reset',
      gdb: control.gdbPort,
      trace: [...traces, own.trace ?? []].flat(),
      input: ENDLESS_INPUT,
      onOutput: (bytes) => this.#uarts[0]?.write(bytes),
      onTrace: (line) => this.#writeLog(line),
      signal: this.#failure.signal,
    };
    const vm = await boot(options, {
      ownMachine: {
        description,
        startTime: control.startTime,
        writesToHost:
          plan.drives.some(({ writeThrough }) => writeThrough) || plan.shares.some(({ writable }) => writable),
        amendRequest: guest?.amendRequest ?? ((request) => request),
        openAttachments: async (settings, keep) => [...(await openBackings(plan, settings, keep)), ...this.#peers()],
        onGdbListening: (release) => {
          this.#releaseFromGdb = release;
          if (!control.startsPaused) release();
        },
      },
      operator: this.state,
      amendResult: (result) => this.#unlessWatchdogExpired(result),
      auxiliaryOutput: (byte, index) => {
        const bytes = Uint8Array.of(byte);
        session.referee.portOutput(`COM${index + 1}`, bytes);
        return this.#uarts[index]?.write(bytes);
      },
      inputOpenSince: 0,
      startedAt: this.snapshots.size === 0 ? this.startedAt : undefined,
      takeMemoryHelper: this.snapshots.size === 0 ? takeToucher : undefined,
      onSession: (created) => {
        session = created;
        if (JSON.stringify(created.machine.description) === JSON.stringify(description)) return;
        throw new InputError(
          `${restore ?? own.replay} is of another machine. Give the line with which it was written.`,
        );
      },
    });
    this.#current = { vm, session };
    for (const port of this.#ports) port.join(session);
  }

  #peers(): Attachment[] {
    const chardevs = this.#chardevs;
    const attachment = (id: string, receive: Peer['receive']): Attachment => {
      const peer: Peer = {
        attach() {},
        receive,
        get isAwaited() {
          return chardevs.some(({ mayReceive }) => mayReceive);
        },
      };
      return { id, backend: peer, peer };
    };
    const watchdogs = this.plan.description.devices.filter(({ type }) => WATCHDOGS.includes(type));
    return [
      // A session waits for outside input only while some device's back end says that input may come (`isAwaited`). A
      // monitor has no device, and so no back end. This placeholder back end makes the session wait for a monitor's
      // input too.
      attachment('#monitor', () => {}),
      ...this.#ports.map((port) => attachment(port.id, (message) => port.output(message))),
      ...watchdogs.map(({ id }) => attachment(id, () => this.#onWatchdog())),
    ];
  }

  /**
   * Called when a watchdog expires, while the machine is executing. For the actions reset and poweroff, the watchdog
   * device does the work, and we only report it.
   */
  #onWatchdog(): void {
    const action = this.plan.control.actions.watchdog;
    this.state.emit('WATCHDOG', { action });
    if (!this.#hasWatchdogExpired) say(`the watchdog has expired, and its action is ${action}.`);
    this.#hasWatchdogExpired = true;
    if (action === 'pause') this.state.pause('watchdog');
    if (action === 'shutdown') queueMicrotask(() => this.vm.pressPowerButton());
    this.session.machine.requestStop();
  }

  /** Turns a passing power-off into a failure if the watchdog caused it. */
  #unlessWatchdogExpired(result: Result): Result {
    if (!this.isJudged || !this.#hasWatchdogExpired || result.verdict !== 'pass' || result.reason !== 'poweroff')
      return result;
    if (!['poweroff', 'shutdown'].includes(this.plan.control.actions.watchdog)) return result;
    return { ...result, ...ending('fail', 'poweroff', 'the watchdog switched the guest off') };
  }

  #writeLog(line: string): void {
    this.#log?.write(utf8(`${line}\n`));
  }
}
