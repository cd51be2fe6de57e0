/** QEMU's rules for when a machine runs, pauses, reboots and ends, and the events that say so. */
import { formatResult } from '../../../judge/format.js';
import { EXIT_STATUS, type Result } from '../../../judge/result.js';
import type { Conclusion } from '../../../judge/verdict/endings.js';
import { say } from '../../../node/streams.js';
import type { Operator } from '../../../session/operator.js';
import type { Actions } from '../translate/plan.js';

/** As `query-status` names them. */
export type Status = 'prelaunch' | 'running' | 'paused' | 'shutdown' | 'guest-panicked' | 'watchdog' | 'postmigrate';
type Decision = 'end' | 'go-on' | 'reboot';

/** The failures that get our whole report. */
const CRASHES = ['panic', 'triple-fault', 'txt-reset', 'boot-failed', 'emulator-error'];
/** A reset that follows one of these does not give a judged guest another boot. */
const FAILURES = [...CRASHES, 'oops', 'fail-on', 'budget'];
/** A guest that crashes at each boot is reported this often. */
const MOST_REPORTS = 3;

export interface RunRules {
  actions: Actions;
  /** The user has asked for our verdict, which then ends the run and gives its exit status. */
  isJudged: boolean;
  /** A guest that can never move again ends the run, as there is a limit that it could only wait for. */
  endsWhenDead: boolean;
  /** A report leaves out the console's last lines where they have just been shown. */
  showsConsole: boolean;
  /** Whether the host's readers are too far behind for the guest to go on. */
  isOutputBehind(): boolean;
  onReset(): void;
}

export class RunState implements Operator {
  status: Status = 'running';
  /** Set by what has ended the run. */
  exitStatus = 0;
  /** Counts those who need the machine to stand still for a moment, such as a snapshot. */
  holds = 0;
  readonly listeners = new Set<(event: string, data?: object) => void>();
  /** The guest can never move again. QEMU would go on running it, to no effect. */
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

  /** With `-no-reboot`, a reset shuts the machine down, whoever asks for it. */
  reset(isByGuest: boolean): Decision {
    const reason = isByGuest ? 'guest-reset' : 'host-qmp-system-reset';
    this.rules.onReset();
    if (this.rules.actions.reboot === 'shutdown') return this.shutDown(reason);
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

  /** Says what is still to be said of a run that has ended, and gives the exit status. */
  conclude(result: Result): number {
    const isOwnFault = result.reason === 'emulator-error';
    if (this.rules.isJudged || isOwnFault || result.verdict === 'timeout') {
      this.#print(result);
      return result.exitStatus;
    }
    this.#report(result);
    return this.exitStatus;
  }

  /** A machine that goes on after a failure could still end in a way that passes. */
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
