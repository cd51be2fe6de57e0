import { utf8 } from '../../common/bytes.js';
import { InputError } from '../../common/input-error.js';
import { hex } from '../../common/numbers.js';
import { TICKS_PER_SECOND } from '../../common/time.js';
import type { Scanout } from '../../devices/display/registers.js';
import type { TextScreen } from '../../devices/vga.js';
import type { NetworkLink } from '../backends/network/link.js';
import type { TypedText } from '../judge/console/echo.js';
import { EXEC_TAG_PREFIX } from '../judge/console/exec-answers.js';
import { ScreenSearch } from '../judge/console/screen-search.js';
import { describe, type Found, type Pattern } from '../judge/console/search.js';
import { TRANSCRIPT_LIMIT, type Transcript } from '../judge/console/transcript.js';
import { formatResult } from '../judge/format.js';
import { TAIL_LINES } from '../judge/report/excerpt.js';
import { screenLines } from '../judge/report/report.js';
import type { Result } from '../judge/result.js';
import type { ScreenTap } from '../judge/tap/console-tests.js';
import type { Echoes } from '../judge/verdict/echoes.js';
import { AnswerSearch } from '../judge/verdict/expectations.js';
import { Repeats } from '../judge/verdict/repeats.js';
import { keyCombination, keyEvent, keystrokes, textOfCombination } from '../machine/keys.js';
import { readLinear } from '../machine/linear-memory.js';
import { type Registers, readRegisters } from '../machine/registers.js';
import { joinPieces } from '../machine/snapshot/container.js';
import type { GuestConnection, RunUntil } from './connection.js';
import { type ExecResult, shellCall } from './exec.js';
import { type Goal, refuseMisplacedCheck, type WaitOptions } from './goals.js';
import type { Session } from './session.js';

export type { WaitOptions };

/** The run ended while a call was still waiting for something. */
export class GuestEndedError extends Error {
  override readonly name = 'GuestEndedError';

  constructor(
    awaited: string,
    readonly result: Result,
    consoleTail: string[],
  ) {
    const details = formatResult({ ...result, report: result.report ?? { stage: 'end', consoleTail } });
    super(`the run ended before ${awaited}: ${result.reason}: ${result.message}\n${details.replace(/\n.*$/, '')}`);
  }
}

interface Snapshots {
  save(): Promise<Uint8Array[]>;
  /**
   * Closes the snapshot file that the machine was restored from. The file stays open until the `Vm` is stopped, as
   * pages of RAM are loaded from it on demand.
   */
  close(): void;
}

/** The longest delay that `setTimeout` accepts, in milliseconds. */
const LONGEST_TIMEOUT = 2 ** 31 - 1;

/**
 * A running machine. On the virtual clock, without `gdb` or `replay`, its guest runs only while a call such as
 * `waitFor` is pending.
 */
export class Vm implements AsyncDisposable {
  #session: Session | undefined;
  readonly #ended: Promise<Result>;
  #result: Result | undefined;
  #snapshots: Snapshots | undefined;
  /** The position in the transcript at which the next `waitFor` starts to search. */
  #cursor = 0;
  /** When the wall timeout runs out, by `performance.now()`. It is set when `stop` releases the session. */
  #deadline = Number.POSITIVE_INFINITY;
  #screenSearch = new ScreenSearch();
  /** The referee's count of reboots when `#screenSearch` was made. */
  #reboots = 0;
  /** The guest time of the last search of the screen. */
  #lookedAt = -1;
  /** True from a match on the console until the next input or the next match on the screen. */
  #isAfterConsoleMatch = false;
  #repeats: Repeats | undefined;
  #lastExec: Promise<unknown> = Promise.resolve();

  /** @internal */
  constructor(session: Session, snapshots: Snapshots) {
    this.#session = session;
    this.#ended = session.ended;
    this.#snapshots = snapshots;
    this.#repeats = new Repeats(session.referee.echoes);
  }

  /** Set once the run has ended. */
  get result(): Result | undefined {
    return this.#session?.result ?? this.#result;
  }

  get instructions(): number {
    return this.result?.instructions ?? this.#live.machine.core.instructions;
  }

  get guestSeconds(): number {
    return this.result?.guestSeconds ?? this.#live.machine.ticks / TICKS_PER_SECOND;
  }

  /** @internal How many typed bytes the guest has yet to read. */
  unreadInput(port = 0): number {
    return this.#session?.unreadInput(port) ?? 0;
  }

  /** @internal How many of the keyboard's scan codes the guest has yet to read. */
  get unreadScanCodes(): number {
    return this.#session?.unreadScanCodes ?? 0;
  }

  /** @internal The console so far, and what was typed at it. */
  get history(): { transcript: Transcript; typed: TypedText; echoes: Echoes } {
    const { transcript, typed, echoes } = this.#live.referee;
    return { transcript, typed, echoes };
  }

  /** @internal The lines of the kernel's log that may be failures in TAP. The list grows until the run has ended. */
  get loggedTapFailures(): readonly string[] {
    return this.#live.referee.loggedTapFailures;
  }

  /** @internal See `Referee.watchScreenForTap`. */
  watchScreenForTap(): () => ScreenTap {
    return this.#live.referee.watchScreenForTap();
  }

  /** @internal See `FinalVerdict.warningsForFailure`. */
  get warningsForFailure(): string[] {
    return this.#live.referee.finalVerdict.warningsForFailure;
  }

  /** @internal How the guest would have gone on with the console's last line. Call this once the run has ended. */
  restOfLine(): Promise<string> {
    return this.#live.referee.lastLine.restOfLine();
  }

  /** @internal How much of the wall timeout is left. It keeps counting down after the run has ended. */
  get millisecondsLeft(): number {
    return this.#session?.millisecondsLeft ?? this.#deadline - performance.now();
  }

  /** @internal Ends the run because the process got a signal. A pending `wait()` gets the result. */
  interrupt(signal: string, exitStatus: number): void {
    this.#session?.interrupt(signal, exitStatus);
  }

  /**
   * @internal Like `waitFor`, but if the pattern matched only by chance while the kernel was crashing, it waits for the
   * run to end.
   */
  async waitForEvidence(pattern: string | RegExp): Promise<void> {
    const found = await this.#findAnswer(pattern, {}, this.#live.referee.echoes);
    if (this.#live.referee.isSpoiledByCrash(found, pattern)) await this.wait();
  }

  /**
   * @internal Whether the last match is a prompt at which the shell goes on to run a typed command. If the golden log
   * ends there, the answer is no, as the run has to end there too.
   */
  async isAtStalePrompt(): Promise<boolean> {
    const session = this.#live;
    if (session.result || !this.#isAfterConsoleMatch || session.referee.echoes.isAtGoldenEnd()) return false;
    return (await session.commandAfterPrompt(this.#cursor)) !== undefined;
  }

  /** @internal Like `waitFor`, but a match in the echo of typed input counts too. */
  async waitForTextOrEcho(pattern: Pattern): Promise<void> {
    await this.#findAnswer(pattern, {});
  }

  /** Runs the guest to its end, and returns the result. It does not reject if the guest fails, so check `verdict`. */
  async wait(...unexpected: []): Promise<Result> {
    for (const argument of unexpected) refuseMisplacedCheck(argument);
    await this.#session?.pursue({ reached: () => false });
    return this.#ended;
  }

  /**
   * Runs until the console or the text screen shows the pattern. The search starts at the end of the previous match.
   * Colours and carriage returns are ignored, and so is a match that is only a part of a typed line's echo. Returns the
   * matched text and its groups, or rejects with a `GuestEndedError`.
   */
  async waitFor(pattern: string | RegExp, options: WaitOptions = {}): Promise<RegExpMatchArray> {
    const { referee, hasGoldenLog } = this.#live;
    // With a golden log, accept a match in an echo. In the run that wrote the log, this wait may have ended at the
    // echo, and this run must do the same to produce the same output.
    return (await this.#findAnswer(pattern, options, hasGoldenLog ? undefined : referee.echoes)).match;
  }

  /** Runs for this much guest time. */
  async runFor(guestSeconds: number, options: WaitOptions = {}): Promise<void> {
    if (!(guestSeconds >= 0)) throw new RangeError(`runFor takes a number of seconds, not ${guestSeconds}`);
    const { machine } = this.#live;
    const ticks = machine.ticks + Math.ceil(guestSeconds * TICKS_PER_SECOND);
    const reached = (): boolean => machine.ticks >= ticks;
    await this.#pursue({ ticks, reached }, `${guestSeconds} s of guest time had passed`, options);
  }

  /**
   * Opens a TCP connection directly to a port of the guest, without using a port on the host. It needs the option
   * `net`.
   */
  async connect(port: number, options: WaitOptions = {}): Promise<GuestConnection> {
    if (!Number.isInteger(port) || port < 1 || port > 0xffff) throw new RangeError(`${port} is not a TCP port`);
    const { machine, peers } = this.#live;
    const network = machine.description.devices.find(({ type }) => type === 'user-net');
    if (!network) throw new InputError("connect needs a network. Boot with net: 'isolated'.");
    const { Connection } = await import('./connection.js');
    const runUntil: RunUntil = (reached, awaited, limits) => this.#pursue({ reached }, awaited, limits);
    const link = peers.get(network.id) as NetworkLink;
    const connection = link.call(port, (reply) => new Connection(port, reply, runUntil));
    await connection.accepted(options);
    return connection;
  }

  /**
   * Queues input for the serial console, or for COM2 to COM4 as ports 1 to 3. No input is lost, however early it comes.
   */
  type(input: string | Uint8Array, port: number = 0): void {
    if (![0, 1, 2, 3].includes(port)) throw new RangeError(`the serial ports are 0 to 3, not ${port}`);
    this.#noteInput();
    this.#session?.looseEnds.typedPorts.add(port);
    this.#session?.send(typeof input === 'string' ? utf8(input) : input, port);
  }

  /**
   * Types text on the PS/2 keyboard, which has the US layout. Keys that are typed before the guest's driver starts are
   * lost.
   */
  typeKeys(text: string): void {
    this.#giveDevice('keyboard', keystrokes(text));
    this.#session?.referee.typed.add(utf8(text), 'keyboard');
  }

  /** Presses and releases keys on the PS/2 keyboard, such as `'Enter'` or `'Ctrl+Alt+Delete'`. */
  press(keys: string): void {
    this.#giveDevice('keyboard', keyCombination(keys));
    this.#session?.referee.typed.add(utf8(textOfCombination(keys)), 'keyboard');
  }

  /** @internal Presses or releases one key, named as in the browser's `KeyboardEvent.code`. */
  moveKey(code: string, isDown: boolean): void {
    this.#giveDevice('keyboard', keyEvent(code, isDown));
  }

  /** Presses the ACPI power button of a `pc` or `q35` board. The guest decides how to react. */
  pressPowerButton(): void {
    this.#giveDevice('power', Uint8Array.of(1));
  }

  /** Sends a serial break, after which Linux takes the next key as SysRq. */
  sendBreak(): void {
    this.#session?.sendBreak();
  }

  /** Runs a command in a subshell of the console's shell, with empty input. Calls run one after the other. */
  exec(command: string, options: WaitOptions = {}): Promise<ExecResult> {
    const done = this.#lastExec.then(() => this.#exec(command, options));
    this.#lastExec = done.catch(() => {});
    return done;
  }

  /** The console's bytes from now to the end of the run. The guest is paused while 1 MiB of them is unread. */
  console(): ReadableStream<Uint8Array> {
    return this.#live.stream();
  }

  registers(): Registers {
    return readRegisters(this.#live.machine.core.cpu);
  }

  /**
   * Reads guest memory at a linear address, or at a physical one with `physical`. Throws a `RangeError` if a part of
   * the range has no RAM or ROM.
   */
  readMemory(address: number | bigint, length: number, { physical = false } = {}): Uint8Array {
    const { core } = this.#live.machine;
    if (physical && core.memory.contains(Number(address), length)) return core.memory.read(Number(address), length);
    const bytes = physical ? undefined : readLinear(core, BigInt(address), length);
    if (bytes?.length === length) return bytes;
    throw new RangeError(`the guest has no memory for the ${length} bytes at ${hex(address)}`);
  }

  /** The lines of the VGA text screen. */
  screen(): string[] {
    return screenLines(this.#live.machine);
  }

  /** @internal The screen with its colours and cursor, for the page of `zeropage serve`. */
  textScreen(): TextScreen {
    return this.#live.machine.screen();
  }

  /** @internal What the display shows, for the page of `zeropage serve` to draw. */
  scanout(): Scanout {
    return this.#live.machine.scanout();
  }

  /** The display, as the bytes of a PNG file. */
  async screenshot(): Promise<Uint8Array> {
    const { machine } = this.#live;
    return (await import('../machine/screenshot.js')).screenshot(machine);
  }

  /** The whole machine, as the bytes of a snapshot file. The guest can go on afterwards. */
  async snapshot(): Promise<Uint8Array> {
    if (!this.#snapshots) throw stoppedError();
    this.#live.looseEnds.isInputSaved = true;
    return joinPieces(await this.#snapshots.save());
  }

  /**
   * Ends the run if it is still going, and frees the machine. If a wait has timed out and no wait has succeeded since,
   * the run ends as a timeout.
   */
  async stop(): Promise<Result> {
    const session = this.#session;
    try {
      const result = await (session?.stop(session.looseEnds.timedOut) ?? this.#result ?? this.#ended);
      // The session gave its warnings when the run ended, but the caller may have begun a wait or given input since.
      this.#result = session?.results.warn(result, session.looseEnds.warnings) ?? result;
      return this.#result;
    } finally {
      this.#deadline = performance.now() + this.millisecondsLeft;
      this.#snapshots?.close();
      this.#session = this.#snapshots = this.#repeats = undefined;
    }
  }

  async [Symbol.asyncDispose](): Promise<void> {
    // If an error cut the run short, the calls that were in progress have already thrown it, so it is not thrown again.
    await (this.#session?.failed ? this.stop().catch(() => {}) : this.stop());
  }

  get #live(): Session {
    if (!this.#session) throw stoppedError();
    return this.#session;
  }

  #giveDevice(id: 'keyboard' | 'power', bytes: Uint8Array): void {
    if (this.#session?.machine.takesInputFor(id) === false) {
      throw new InputError(`the machine has no ${id === 'power' ? 'power button. Try --machine pc' : id}.`);
    }
    this.#noteInput();
    if (this.#session && id === 'keyboard') this.#session.looseEnds.lastScanCodes = bytes.length;
    this.#session?.give({ kind: 'device', id, bytes });
  }

  #noteInput(): void {
    this.#repeats?.endStreak();
    if (!this.#session) return;
    // The screen has no order relative to the console. But what it shows before some input is no answer to that input.
    if (this.#isAfterConsoleMatch) this.#screenSearch.ignore(this.#session.referee.screenText);
    this.#isAfterConsoleMatch = false;
    const { looseEnds, takesInput } = this.#session;
    looseEnds.isInputSaved = false;
    looseEnds.hasDroppedInput ||= !takesInput;
  }

  async #exec(command: string, options: WaitOptions): Promise<ExecResult> {
    const { transcript } = this.#live;
    const { script, opening, closing, parse } = shellCall(
      command,
      `${EXEC_TAG_PREFIX}${this.instructions.toString(36)}`,
    );
    this.#cursor = transcript.end;
    this.type(script);
    const awaited = `${JSON.stringify(command)} had finished`;
    const start = (await this.#find(new AnswerSearch(transcript, opening, this.#cursor), awaited, options)).end;
    const { end } = await this.#find(new AnswerSearch(transcript, closing, start), awaited, options);
    if (start < transcript.start) throw new RangeError(`exec takes at most ${TRANSCRIPT_LIMIT} characters of output`);
    // Take only the characters of the shell's stream, as a printk may have landed in the middle of the answer.
    return parse(transcript.slice(start, end, transcript.streamAt(start - 1)).slice(0, -closing.length));
  }

  /** Waits for the pattern in the guest's own output. If `echoes` is not given, a match in an echo is accepted too. */
  async #findAnswer(pattern: Pattern, options: WaitOptions, echoes?: Echoes): Promise<Found> {
    const repeated = this.#repeats?.takeEcho(pattern);
    if (repeated) return repeated;
    const search = new AnswerSearch(this.#live.transcript, pattern, this.#cursor, echoes);
    const found = await this.#find(search, `the console showed ${describe(pattern)}`, options, true);
    this.#repeats?.answered(search, found);
    this.#isAfterConsoleMatch = found.end > search.from;
    this.#session?.referee.finalVerdict.noteAwaited(found, pattern);
    return found;
  }

  async #find(search: AnswerSearch, awaited: string, options: WaitOptions, onScreen = false): Promise<Found> {
    const { referee, machine } = this.#live;
    // If the guest has not run since the last search of the screen, search the same screen again for this pattern.
    let lastLook = this.#lookedAt === machine.ticks ? -1 : referee.screenLooks;
    let found: Found | undefined;
    const reached = (quiet: boolean): boolean => {
      found = search.advance(quiet);
      if (!found && onScreen && lastLook !== referee.screenLooks) {
        lastLook = referee.screenLooks;
        this.#lookedAt = machine.ticks;
        if (this.#reboots !== referee.reboots)
          [this.#screenSearch, this.#reboots] = [new ScreenSearch(), referee.reboots];
        found = search.findOnScreen(this.#screenSearch, referee.screenText, referee.isScreenFinal);
      }
      this.#cursor = Math.max(this.#cursor, found?.end ?? 0);
      return found !== undefined;
    };
    await this.#pursue({ reached }, awaited, options);
    // A caller who sees the wait succeed takes the guest to be healthy. So after a failure, wait for the run's end.
    if (this.#session?.isEnding === false && referee.hasFailedBefore(found as Found, search.pattern)) {
      await this.#pursue({ reached: () => false }, awaited, options);
    }
    return found as Found;
  }

  async #pursue(goal: Goal, awaited: string, options: WaitOptions): Promise<void> {
    refuseMisplacedCheck(options);
    const { timeout, signal } = options;
    const session = this.#live;
    const tail = (): string[] => session.transcript.tail(TAIL_LINES);
    const limit = new AbortController();
    const expire = (): void => {
      const lines = [`${timeout} s ran out before ${awaited}. The end of the console:`, ...tail()];
      limit.abort(new DOMException(lines.join('\n  '), 'TimeoutError'));
    };
    const timer = timeout ? setTimeout(expire, Math.min(1000 * timeout, LONGEST_TIMEOUT)) : undefined;
    const either = signal ? AbortSignal.any([signal, limit.signal]) : limit.signal;
    const started = performance.now();
    // A wait for guest time (`runFor`) expects nothing from the guest, so `looseEnds` does not track it. Its timeout
    // does not fail the run, and its success does not cancel an earlier wait's timeout.
    const looseEnds = goal.ticks === undefined ? session.looseEnds : undefined;
    const reached = (quiet: boolean): boolean => {
      const isReached = goal.reached(quiet);
      if (isReached) looseEnds?.waitMet();
      return isReached;
    };
    looseEnds?.waitBegun(awaited);
    try {
      if (!(await session.pursue({ ...goal, reached, signal: either }))) {
        throw new GuestEndedError(awaited, await session.ended, tail());
      }
    } catch (error) {
      if (either.reason?.name === 'TimeoutError' && looseEnds) {
        const seconds = limit.signal.aborted && timeout ? timeout : Math.round(performance.now() - started) / 1000;
        looseEnds.timedOut = { kind: 'timeout', seconds, clock: 'wall', awaited };
      }
      throw error;
    } finally {
      clearTimeout(timer);
    }
  }
}

function stoppedError(): Error {
  return new Error('this machine has been stopped');
}
