import { InputError } from '../../common/input-error.js';
import { TICKS_PER_SECOND } from '../../common/time.js';
import type { Peer } from '../backends/peer.js';
import { NEWLINE, type Stream, type Transcript } from '../judge/console/transcript.js';
import type { LogLocation } from '../judge/linux/index.js';
import type { ExplainedEnding, Result } from '../judge/result.js';
import type { Conclusion } from '../judge/verdict/endings.js';
import { Referee } from '../judge/verdict/referee.js';
import type { ConsoleState, References } from '../judge/verdict/references.js';
import type { MachineHost } from '../machine/config.js';
import type { Machine } from '../machine/machine.js';
import type { Input } from '../machine/time/timeline.js';
import type { Settings } from '../options/settings.js';
import type { Driver, DriverEvent } from './drivers/driver.js';
import { VirtualDriver } from './drivers/virtual.js';
import { type Goal, Goals } from './goals.js';
import type { SessionHooks } from './hooks.js';
import { InputFeed } from './input-feed.js';
import { LooseEnds } from './loose-ends.js';
import { machineHost } from './machine-host.js';
import type { Operator } from './operator.js';
import { Output } from './output.js';
import { Alarm, nextTurn } from './pause.js';
import { Peers } from './peers.js';
import { Results } from './results.js';
import { TimeLimits } from './time-limits.js';

const TURN_MILLISECONDS = 8;
/** How many of the warnings from the firmware and the devices a result holds. */
const MAX_MACHINE_WARNINGS = 20;
/** How often a waiting session looks at its time limits. */
const NAP_MILLISECONDS = 50;
/**
 * How long to sleep while guest time is slowed to wall time because a back end, such as the network, may still answer
 * (see peers.ts). Input from that back end ends the sleep early.
 */
const PEER_NAP_MILLISECONDS = 2;
/** How often a session asks whether its `Operator` still keeps the machine paused. */
const HOLD_NAP_MILLISECONDS = 5;
/**
 * A guest that has been idle and silent for this long is taken to be waiting for input. The session then sleeps between
 * slices (calls of `Driver.run`), instead of spending host CPU time on skipping through more guest time.
 */
const LONG_IDLE_TICKS = 3600 * TICKS_PER_SECOND;

/** One run of a machine, from its first instruction to its result. */
export class Session {
  readonly machine: Machine;
  /**
   * Resolves to the result. It rejects if the run was cut short by an abort, by an error in a consumer of output, or by
   * bad input.
   */
  readonly ended: Promise<Result>;
  result: Result | undefined;
  readonly peers = new Peers();
  readonly looseEnds = new LooseEnds();
  readonly results: Results;
  #referee: Referee;
  readonly #output: Output;
  readonly #input: InputFeed;
  #driver: Driver;
  /** True with the real clock, a replay or a debugger. The guest then runs even if no API call is waiting for it. */
  #runsFreely = false;
  readonly #goals: Goals;
  readonly #machineWarnings = new Set<string>();
  readonly #alarm = new Alarm();
  readonly #stop = new AbortController();
  readonly #limits: TimeLimits;
  readonly #firstInstruction: number;
  /** Why the run is being stopped, if that is not a plain `stop()`. */
  #interruption: Conclusion | undefined;
  #failure: { error: unknown } | undefined;
  #state: 'paused' | 'running' | 'ending' = 'paused';
  #lastTurn = 0;
  /** True while a copy of the machine is in use. The machine itself must not run then. */
  #isCopied = false;
  #settle!: (outcome: Promise<Result>) => void;

  constructor(
    private readonly settings: Settings,
    createMachine: (host: MachineHost) => Machine,
    private readonly references: References,
    private readonly hooks: SessionHooks,
    startedAt = performance.now(),
  ) {
    const events = { wake: () => this.#alarm.ring(), fail: (error: unknown) => this.fail(error) };
    this.#output = new Output(settings.onOutput, events);
    const machine = createMachine(this.#machineHost());
    this.machine = machine;
    this.#driver = new VirtualDriver(machine);
    this.#referee = new Referee(machine, settings, references);
    const target = { ...events, pending: () => machine.unreadInput(), send: (bytes: Uint8Array) => this.send(bytes) };
    this.#input = new InputFeed(settings.input, target, hooks.inputOpenSince);
    this.#limits = new TimeLimits(settings, hooks.earlierConsole ? 0 : machine.ticks, startedAt);
    this.#firstInstruction = machine.core.instructions;
    this.results = new Results(machine, settings, startedAt, this.#machineWarnings);
    this.ended = new Promise((resolve) => {
      this.#settle = resolve;
    });
    this.ended.catch(() => {});
    this.#goals = new Goals(this.ended);
    settings.signal?.addEventListener('abort', this.#abort);
  }

  /** A reboot replaces the referee, so do not keep it. */
  get referee(): Referee {
    return this.#referee;
  }

  get transcript(): Transcript {
    return this.#referee.transcript;
  }

  /** How far the boot has come. */
  get stage(): string {
    return this.#referee.stage;
  }

  get isEnding(): boolean {
    return this.#state === 'ending';
  }

  get takesInput(): boolean {
    return this.#state !== 'ending' && this.settings.replay === undefined;
  }

  get hasGoldenLog(): boolean {
    return this.settings.golden !== undefined;
  }

  get consoleState(): ConsoleState {
    return this.#referee.consoleState;
  }

  get logLocation(): LogLocation | undefined {
    return this.#referee.logLocation;
  }

  /** How much of the wall timeout is left. */
  get millisecondsLeft(): number {
    return this.#limits.millisecondsLeft;
  }

  /** How many bytes of a serial port's input the guest has yet to read. */
  unreadInput(port: number): number {
    return (
      this.machine.unreadInput(port) + this.#bytesWaiting((input) => input.kind === 'serial' && input.port === port)
    );
  }

  get unreadScanCodes(): number {
    return (
      this.machine.unreadScanCodes + this.#bytesWaiting((input) => input.kind === 'device' && input.id === 'keyboard')
    );
  }

  /** See `LastLine.commandAfterPrompt`. */
  async commandAfterPrompt(position?: number): Promise<string | undefined> {
    this.#isCopied = true;
    try {
      return await this.#referee.lastLine.commandAfterPrompt(position);
    } finally {
      this.#isCopied = false;
    }
  }

  /** Call once a snapshot's RAM is in place. */
  restored(): void {
    this.#referee.restored();
    for (const byte of this.hooks.earlierConsole ?? []) this.#referee.consoleByte(byte, 'kernel');
  }

  /** Whether the run was cut short with no result. */
  get failed(): boolean {
    return this.#failure !== undefined;
  }

  /** Replaces the driver. Call this before the machine has run. */
  useDriver(driver: Driver, runsFreely: boolean): void {
    this.#driver = driver;
    this.#runsFreely = runsFreely;
    if (runsFreely) this.#start();
  }

  /**
   * Connects a device to a back end that exchanges messages with it, such as a network. Call this before the guest
   * runs.
   */
  addPeer(id: string, peer: Peer, isRestored: boolean): void {
    this.peers.add(id, peer);
    peer.attach((bytes) => this.#state !== 'ending' && this.give({ kind: 'device', id, bytes }), isRestored);
  }

  give(input: Input): void {
    this.#driver.give(input);
    this.#alarm.ring();
  }

  send(bytes: Uint8Array, port = 0): void {
    this.give({ kind: 'serial', port, bytes: new Uint8Array(bytes) });
  }

  sendBreak(): void {
    this.give({ kind: 'break' });
  }

  /** Resets the machine between two slices of the run, and starts a new referee to judge the new boot. */
  reboot(): void {
    this.machine.reset();
    this.#referee = new Referee(this.machine, this.settings, this.references, this.#firstInstruction);
  }

  stream(): ReadableStream<Uint8Array> {
    return this.#output.stream();
  }

  /** Runs the guest until it reaches a goal. Resolves to true then, or to false if the run ends first. */
  pursue(goal: Goal): Promise<boolean> {
    const { signal } = goal;
    if (signal?.aborted) return Promise.reject(signal.reason);
    if (goal.reached(this.#referee.quiet)) return Promise.resolve(true);
    if (this.#state === 'ending') return this.ended.then(() => false);
    const settled = this.#goals.add(goal);
    this.#start();
    return settled;
  }

  /** Stops the run. If a `cause` is given, the run does not pass. */
  stop(cause?: Conclusion): Promise<Result> {
    if (!this.#stop.signal.aborted) this.#interruption = cause;
    this.#stop.abort();
    this.machine.requestStop();
    this.#start();
    return this.ended;
  }

  /** Ends the run because the process got a signal. Unlike after a plain `stop`, the run never passes. */
  interrupt(signal: string, exitStatus: number): Promise<Result> {
    return this.stop({ kind: 'interrupted', signal, exitStatus });
  }

  /** Cuts the run short with no result. */
  fail(error: unknown): void {
    this.#failure ??= { error };
    this.stop();
  }

  readonly #abort = (): void => this.fail(this.settings.signal?.reason);

  #bytesWaiting(isWanted: (input: Input) => boolean): number {
    const inputs = this.#driver.waiting?.filter(isWanted) ?? [];
    return inputs.reduce((sum, input) => sum + ('bytes' in input ? input.bytes.length : 0), 0);
  }

  #machineHost(): MachineHost {
    return machineHost(this.settings, this.#output, {
      machine: () => this.machine,
      isRepeating: () => Boolean(this.#driver.repeating),
      serialOutput: (byte, isDebugcon) => this.#consoleByte(byte, this.#referee.streamOf(byte, isDebugcon)),
      warn: (line) => this.#noteMachineWarning(line),
      serialInput: (bytes) => this.#referee.typed.add(bytes),
      auxiliaryOutput: (byte, port) => {
        this.#referee.auxiliaryByte(byte, port);
        return this.hooks.auxiliaryOutput?.(byte, port);
      },
      deviceOutput: (id, message) => {
        this.peers.get(id)?.receive(message);
        if (this.#settleGoals()) this.machine.requestStop();
      },
      exception: (vector, errorCode) => this.#referee.exception(vector, errorCode),
    });
  }

  #noteMachineWarning(line: string): void {
    this.settings.onMessage?.(line);
    if (this.#machineWarnings.size < MAX_MACHINE_WARNINGS) this.#machineWarnings.add(line.replace(/\.$/, ''));
  }

  #consoleByte(byte: number, stream: Stream): void {
    // Firmware can write many bytes in one instruction. Those that come after the verdict are not passed on.
    if (this.#referee.verdict) this.#referee.lastLine.lateByte(byte, stream);
    if (this.#referee.verdict && !this.hooks.operator) return;
    this.#output.push(byte);
    if (this.#referee.verdict) return;
    this.#referee.consoleByte(byte, stream);
    // Matching slow patterns can make one slice of the run take long, so we also check the wall timeout after each
    // line.
    if (this.#settleGoals() || (byte === NEWLINE && this.#limits.millisecondsLeft <= 0)) this.machine.requestStop();
  }

  /** Resolves the goals that have been reached, and returns whether there were any. */
  #settleGoals(): boolean {
    if (!this.#goals.settleReached(this.#referee.quiet)) return false;
    this.#output.flush();
    // Force a turn of the event loop, so that the caller can act before the guest runs again.
    this.#lastTurn = Number.NEGATIVE_INFINITY;
    return true;
  }

  #start(): void {
    this.#alarm.ring();
    if (this.#state !== 'paused') return;
    this.#state = 'running';
    this.#limits.resume();
    void this.#run();
  }

  async #run(): Promise<void> {
    let judged: ExplainedEnding;
    try {
      await nextTurn();
      let conclusion: Conclusion | undefined;
      while (!conclusion && !this.#referee.verdict) {
        if (this.#goals.empty && !this.#runsFreely && !this.#stop.signal.aborted) {
          this.#state = 'paused';
          this.#limits.pause();
          return;
        }
        conclusion = this.#limitReached() ?? (await this.#step());
        this.#output.flush();
        if (this.hooks.operator && (await this.#isOverruled(this.hooks.operator, conclusion))) conclusion = undefined;
        if (performance.now() - this.#lastTurn < TURN_MILLISECONDS) continue;
        await nextTurn();
        this.#lastTurn = performance.now();
      }
      this.#state = 'ending';
      judged = await this.#referee.conclude(conclusion);
    } catch (error) {
      this.#state = 'ending';
      if (error instanceof InputError) this.#failure ??= { error };
      judged = this.#referee.finalVerdict.ownFault(error);
    }
    this.#settle(this.#end(judged));
  }

  /** Returns true if the run would end here but the operator tells it to go on or to reboot. */
  async #isOverruled(operator: Operator, conclusion: Conclusion | undefined): Promise<boolean> {
    if (!conclusion && !this.#referee.verdict) return false;
    const explain = async (): Promise<Result> => this.results.withCounts(await this.#referee.conclude(conclusion));
    const decision = await operator.review(conclusion, explain);
    if (decision === 'reboot') this.reboot();
    else if (decision === 'go-on') this.#referee.dismiss();
    return decision !== 'end';
  }

  #limitReached(): Conclusion | undefined {
    if (this.#stop.signal.aborted) return this.#interruption ?? { kind: 'quit' };
    return this.#limits.exceeded(this.machine.ticks);
  }

  /**
   * Runs the guest for a slice. Sleeps instead if the guest has to wait for input, for a consumer of output or for the
   * operator.
   */
  async #step(): Promise<Conclusion | undefined> {
    const wait = this.#output.blocked
      ? NAP_MILLISECONDS
      : this.#isCopied || this.hooks.operator?.isHolding
        ? HOLD_NAP_MILLISECONDS
        : this.#input.topUp();
    if (wait > 0) {
      await this.#alarm.sleep(wait);
      // If the process was suspended during the sleep, the timer fires before the pending reads complete. Wait one more
      // turn of the event loop for those reads.
      await nextTurn();
      return undefined;
    }
    const until = Math.min(this.#referee.nextCheck, this.#limits.guestDeadline, this.#goals.nextTicks);
    const allowed = this.settings.clock === 'real' ? until : this.peers.limit(this.machine.ticks);
    const event = await this.#driver.run(Math.min(until, allowed));
    if (allowed < until && this.machine.ticks >= allowed) await this.#alarm.sleep(PEER_NAP_MILLISECONDS);
    return this.#react(event);
  }

  async #react(event: DriverEvent): Promise<Conclusion | undefined> {
    switch (event.kind) {
      case 'stopped':
      case 'instruction-limit':
      case 'breakpoint':
      case 'watchpoint':
        return undefined;
      case 'deadline':
      case 'idle':
        if (event.kind === 'idle' && event.wakeAt === undefined) return this.#awaitInput();
        this.#referee.check(event.kind === 'deadline');
        if (!this.#settleGoals() && this.#endsAsStuck()) return { kind: 'stuck', hasTimeLimit: this.#limits.areSet };
        if (event.kind === 'idle' && this.#hasIdledLong()) await this.#alarm.sleep(NAP_MILLISECONDS);
        return undefined;
      case 'reset':
      case 'triple-fault':
        if (this.hooks.operator || !this.#referee.allowsReboot()) return event;
        this.machine.reset();
        return undefined;
      case 'halt':
        // A caller may be waiting for text that the guest showed just before it halted. If so, let that call succeed
        // first. The halt is not lost, because the next slice reports it again.
        this.#referee.idle();
        return !this.#referee.failing && this.#settleGoals() ? undefined : event;
      default:
        return event as Conclusion;
    }
  }

  /**
   * Whether to end the run because the CPU is stuck in a loop. The answer is no under gdb, where the user can get the
   * CPU out of the loop. It is also no in a replay or during `runFor`, as those end by themselves.
   */
  #endsAsStuck(): boolean {
    const isSupervised = this.settings.gdb !== undefined || this.settings.replay !== undefined;
    return this.#referee.isStuck && !isSupervised && this.#goals.nextTicks === Number.POSITIVE_INFINITY;
  }

  #hasIdledLong(): boolean {
    const silence = this.machine.ticks - this.#referee.lastByteAt;
    return this.#input.open && !this.#runsFreely && silence > LONG_IDLE_TICKS;
  }

  /** Handles a halted guest with no timer set. Guest time stands still until there is input. */
  async #awaitInput(): Promise<Conclusion | undefined> {
    this.#referee.idle();
    if (this.#settleGoals() || this.#referee.verdict || this.#runsFreely) return undefined;
    const goalTicks = this.#goals.nextTicks;
    if (goalTicks < Number.POSITIVE_INFINITY) {
      this.machine.idle(Math.min(goalTicks, this.#limits.guestDeadline) - this.machine.ticks);
      this.#settleGoals();
    } else if ((this.#input.open || this.peers.areAwaited) && !this.#referee.failing) {
      await this.#alarm.sleep(NAP_MILLISECONDS);
    } else return { kind: 'starved' };
    return undefined;
  }

  async #warningsFor({ reason }: Result): Promise<string[]> {
    const { looseEnds } = this;
    const isStoppedByUs = reason === 'expected' || reason === 'quit';
    const keepsInput = this.settings.save !== undefined || looseEnds.isInputSaved;
    const atPrompt = isStoppedByUs && !keepsInput ? await this.commandAfterPrompt() : undefined;
    const command = isStoppedByUs ? atPrompt : this.#referee.typed.lineNotRun;
    return [
      ...(this.hooks.operator?.warnings ?? []),
      ...this.#referee.finalVerdict.warningsFor(reason),
      ...this.#machineWarnings,
      ...looseEnds.warnings,
      ...(keepsInput ? [] : looseEnds.unfinishedInput(this, command)),
    ];
  }

  async #end(explained: ExplainedEnding): Promise<Result> {
    this.settings.signal?.removeEventListener('abort', this.#abort);
    this.#input.close();
    this.#output.close();
    this.#goals.settleAll();
    try {
      if (this.#failure) throw this.#failure.error;
      const judged = await this.results.complete(explained);
      const amended = (await this.hooks.amendResult?.(judged)) ?? judged;
      const result = this.results.warn(amended, amended.verdict === 'pass' ? await this.#warningsFor(amended) : []);
      await this.hooks.publish?.(result);
      this.result = result;
      return result;
    } finally {
      await this.#driver.finish(this.result, this.#stop.signal).finally(() => this.hooks.release?.());
    }
  }
}
