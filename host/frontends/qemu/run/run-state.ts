/** QEMU's rules for when a machine runs, pauses, reboots and ends, and the QMP events that report these changes. */
import { formatResult } from '../../../judge/format.js';
import { EXIT_STATUS, type Result } from '../../../judge/result.js';
import type { Conclusion } from '../../../judge/verdict/endings.js';
import { say } from '../../../node/streams.js';
import type { Operator } from '../../../session/operator.js';
import type { Actions } from '../translate/plan.js';

/** The run states, named as in `query-status`. */
export type Status = 'prelaunch' | 'running' | 'paused' | 'shutdown' | 'guest-panicked' | 'watchdog' | 'postmigrate';
type Decision = 'end' | 'go-on' | 'reboot';

/** The failure reasons for which we print our full report. */
const CRASHES = ['panic', 'triple-fault', 'txt-reset', 'boot-failed', 'emulator-error'];
/**
 * If the user has asked for a verdict (see `RunRules.isJudged`), a reset after a failure with one of these reasons ends
 * the run instead of rebooting.
 */
const FAILURES = [...CRASHES, 'oops', 'fail-on', 'budget'];
/** The most crash reports to print. A guest may crash and reboot without end. */
const MOST_REPORTS = 3;

export interface RunRules {
  actions: Actions;
  /**
   * True if the user has asked for zeropage's verdict, with a check such as `--expect` in ZEROPAGE_OPTIONS. The verdict
   * then ends the run and sets the exit status.
   */
  isJudged: boolean;
  /**
   * True if the run should end as soon as the guest can never run again. This is set when the run has a time limit,
   * because we would otherwise just sit idle until that limit.
   */
  endsWhenDead: boolean;
  /** True if the console goes to standard output. A report then leaves out the console's last lines. */
  showsConsole: boolean;
  /** Whether the readers of the guest's output are so far behind that the guest must pause. */
  isOutputBehind(): boolean;
  onReset(): void;
}

export class RunState implements Operator {
  status: Status = 'running';
  /** The exit status, set by the event that ended the run. */
  exitStatus = 0;
  /** The number of operations in progress, such as taking a snapshot, that need the machine to stay paused. */
  holds = 0;
  readonly warnings = new Set<string>();
  readonly listeners = new Set<(event: string, data?: object) => void>();
  /** Set if the guest can make no more progress. QEMU would keep executing it, but we pause the machine. */
  #isDead = false;
  #hasReportedThisBoot = false;
  #reports = 0;

  constructor(private readonly rules: RunRules) {}

  get isHolding(): boolean {
    return this.status !== 'running' || this.#isDead || this.holds > 0 || this.rules.isOutputBehind();
  }

  get needsReset(): boolean {
    return this.status === 'shutdown' || this.status === 'guest-panicked';
  }

  emit(event: string, data?: object): void {
    for (const listener of this.listeners) listener(event, data);
  }

  pause(status: Status = 'paused'): void {
    if (this.status === 'running') this.emit('STOP');
    else if (status === 'paused') return;
    this.status = status;
  }

  resume(): void {
    if (this.status === 'running') return;
    this.status = 'running';
    this.emit('RESUME');
  }

  /** Call when the machine has been reset or replaced. */
  revive(): void {
    this.#isDead = this.#hasReportedThisBoot = false;
    if (this.needsReset) this.status = 'prelaunch';
  }

  /** With `-no-reboot`, a reset shuts the machine down, whether the guest or the monitor asked for it. */
  reset(isByGuest: boolean): Decision {
    const reason = isByGuest ? 'guest-reset' : 'host-qmp-system-reset';
    this.rules.onReset();
    if (this.rules.actions.reboot === 'shutdown') return this.shutDown(reason);
    if (isByGuest && this.rules.isJudged)
      this.warnings.add('the guest reset and booted again, which -no-reboot forbids');
    this.emit('RESET', { guest: isByGuest, reason });
    this.revive();
    return 'reboot';
  }

  shutDown(reason: string): Decision {
    this.emit('SHUTDOWN', { guest: reason.startsWith('guest'), reason });
    if (this.rules.actions.shutdown === 'poweroff') return 'end';
    this.pause('shutdown');
    return 'go-on';
  }

  async review(conclusion: Conclusion | undefined, explain: () => Promise<Result>): Promise<Decision> {
    const { isJudged, endsWhenDead, actions } = this.rules;
    switch (conclusion?.kind) {
      case undefined:
        if (isJudged) return 'end';
        this.#report(await explain());
        return 'go-on';
      case 'poweroff':
        return this.shutDown('guest-shutdown');
      case 'reset':
      case 'triple-fault':
      case 'txt-reset':
        if (actions.reboot === 'reset' && this.#reports < MOST_REPORTS) {
          const result = await explain();
          if (isJudged && FAILURES.includes(result.reason)) return 'end';
          this.#report(result);
        }
        return this.#unlessJudged(this.reset(true));
      case 'debug-exit':
        this.exitStatus = ((conclusion.value << 1) | 1) & 0xff;
        return 'end';
      case 'pvpanic':
        if (!isJudged) this.#report(await explain());
        return this.#unlessJudged(this.#panic());
      case 'halt':
      case 'starved':
      case 'stuck':
      case 'boot-failed':
      case 'efi-exit':
        return this.#die(await explain(), isJudged || endsWhenDead);
      case 'timeout':
        this.exitStatus = EXIT_STATUS.timeout;
        return 'end';
      default:
        return 'end';
    }
  }

  /** Prints any report that is still due for a finished run, and returns the exit status. */
  conclude(result: Result): number {
    const isOwnFault = result.reason === 'emulator-error';
    if (this.rules.isJudged || isOwnFault || result.verdict === 'timeout') {
      this.#print(result);
      return result.exitStatus;
    }
    this.#report(result);
    if (this.exitStatus === 0 && (this.#reports > 0 || result.verdict === 'fail') && result.reason !== 'reset') {
      say(`the guest failed, and the exit status is QEMU's: 0. ZEROPAGE_OPTIONS=--strict gives zeropage's own.`);
    }
    return this.exitStatus;
  }

  /**
   * If the user has asked for a verdict, this turns `go-on` after a reset or a panic into `end`. If the guest were
   * allowed to continue, the run could still pass in spite of the failure.
   */
  #unlessJudged(decision: Decision): Decision {
    return decision === 'go-on' && this.rules.isJudged ? 'end' : decision;
  }

  #panic(): Decision {
    const { panic, shutdown } = this.rules.actions;
    const pauses = panic === 'pause' || (panic === 'shutdown' && shutdown === 'pause');
    this.emit('GUEST_PANICKED', { action: pauses ? 'pause' : 'poweroff' });
    this.pause('guest-panicked');
    if (pauses) return 'go-on';
    this.exitStatus = panic === 'exit-failure' ? 1 : 0;
    return this.shutDown('guest-panic');
  }

  #die(result: Result, ends: boolean): Decision {
    if (ends) this.exitStatus = result.exitStatus;
    if (ends && this.rules.isJudged) return 'end';
    this.#report(result);
    if (!CRASHES.includes(result.reason)) say(`${result.message}.`);
    this.#isDead = true;
    return ends ? 'end' : 'go-on';
  }

  #report(result: Result): void {
    if (this.#hasReportedThisBoot || this.#reports === MOST_REPORTS || !CRASHES.includes(result.reason)) return;
    this.#hasReportedThisBoot = true;
    this.#reports++;
    this.#print(result);
  }

  #print(result: Result): void {
    const consoleTail = ['(on standard output)'];
    const report = result.report && this.rules.showsConsole ? { ...result.report, consoleTail } : result.report;
    process.stderr.write(`\n${formatResult({ ...result, report })}\n`);
  }
}
