import { utf8 } from '../../../common/bytes.js';
import { describe, type Pattern } from '../../judge/console/search.js';
import { ending, type Result } from '../../judge/result.js';
import { ConsoleTests, type ScreenTap } from '../../judge/tap/console-tests.js';
import type { Subtest } from '../../judge/tap/line.js';
import { firstCheckedWithGolden } from '../../judge/verdict/expectations.js';
import { withWarnings } from '../../judge/warnings.js';
import { keyCombination, keystrokes } from '../../machine/keys.js';
import { say } from '../../node/streams.js';
import { GuestEndedError, type Vm } from '../../session/vm.js';
import { boot } from '../api/boot.js';
import { judge, type Unfinished } from './judge.js';
import type { Outcome, Step, TestCase } from './test-case.js';

const TAIL_CHARACTERS = 65_536;

interface CaseHooks {
  onBoot?(vm: Vm): void;
  onOutput?(bytes: Uint8Array): unknown;
}

function patternOf(step: Step | undefined): Pattern | undefined {
  if (step && 'expect' in step) return step.expect;
  return step && 'expectRegex' in step ? new RegExp(step.expectRegex) : undefined;
}

/**
 * Performs the test's steps in order. If the run ends before the last step, returns what the steps were waiting for.
 */
async function takeSteps(vm: Vm, test: TestCase): Promise<Unfinished | undefined> {
  const { steps, options } = test;
  const checkedWithGolden = endsWithSteps(test) ? firstCheckedWithGolden(steps.map(patternOf)) : steps.length;
  for (const [index, step] of steps.entries()) {
    if ('type' in step) vm.type(step.type);
    if ('keys' in step) vm.typeKeys(step.keys);
    if ('press' in step) vm.press(step.press);
    const pattern = patternOf(step);
    if (pattern === undefined) continue;
    const mayBeEcho = options.golden !== undefined && index < checkedWithGolden;
    try {
      await (mayBeEcho ? vm.waitForTextOrEcho(pattern) : vm.waitForEvidence(pattern));
      // The last step must not pass the test on a prompt that comes before the last command.
      while (index === steps.length - 1 && endsWithSteps(test) && (await vm.isAtStalePrompt())) {
        await vm.waitForEvidence(pattern);
      }
    } catch (error) {
      if (!(error instanceof GuestEndedError)) throw error;
      const what = `a step was waiting for ${describe(pattern)}${vm.history.echoes.noteOn(pattern)}`;
      const typesLater = steps.slice(index).some((later) => patternOf(later) === undefined);
      return { what, awaited: pattern, hasInput: typesLater || unreadStep(vm, steps.slice(0, index)) !== undefined };
    }
  }
  return undefined;
}

/**
 * Finds the first step whose input the guest has not begun to read. A partly read step does not count, as a guest may
 * act on a key before it reads the Enter that follows.
 */
function unreadStep(vm: Vm, steps: Step[]): Unfinished | undefined {
  const unread = { serial: vm.unreadInput(), keyboard: vm.unreadScanCodes };
  let first: string | undefined;
  for (const input of steps.toReversed().map(inputOf)) {
    if (!input?.bytes.length) continue;
    unread[input.device] -= input.bytes.length;
    if (unread[input.device] >= 0) first = input.text;
  }
  return first === undefined
    ? undefined
    : { what: `the guest had yet to read ${JSON.stringify(first)}`, hasInput: true };
}

function inputOf(step: Step): { device: 'serial' | 'keyboard'; text: string; bytes: Uint8Array } | undefined {
  if ('type' in step) return { device: 'serial', text: step.type, bytes: utf8(step.type) };
  if ('keys' in step) return { device: 'keyboard', text: step.keys, bytes: keystrokes(step.keys) };
  return 'press' in step ? { device: 'keyboard', text: step.press, bytes: keyCombination(step.press) } : undefined;
}

/**
 * Whether the run should be stopped after the last step. It should if that step waits for text and the test expects
 * nothing else.
 */
function endsWithSteps({ steps, options, expectFailure }: TestCase): boolean {
  const expectsMore = [options.expect ?? [], options.expectRegex ?? [], expectFailure].flat().length > 0;
  return patternOf(steps.at(-1)) !== undefined && !expectsMore;
}

export async function runCase(test: TestCase, hooks: CaseHooks = {}): Promise<Outcome> {
  const started = performance.now();
  const decoder = new TextDecoder();
  let consoleTests: ConsoleTests | undefined;
  let screenTap: (() => ScreenTap) | undefined;
  let tail = '';
  const onOutput = (bytes: Uint8Array): unknown => {
    consoleTests?.advance();
    tail += decoder.decode(bytes, { stream: true });
    if (tail.length > 2 * TAIL_CHARACTERS) tail = tail.slice(-TAIL_CHARACTERS);
    return hooks.onOutput?.(bytes);
  };

  let subtests: Subtest[] = [];
  let run: Result | undefined;
  let hidden: string[] = [];
  // Before the run's output files are written, judge the guest's KTAP results. If one of them is a failure, the result
  // file and the recording show the failure, and no snapshot or golden log is written.
  const amendResult = async (result: Result): Promise<Result> => {
    run = result;
    hidden = vm.warningsForFailure;
    const isCutByUs = result.verdict === 'pass' && (result.reason === 'expected' || result.reason === 'quit');
    const rest = isCutByUs && consoleTests?.needsRestOfLine ? await vm.restOfLine() : '';
    subtests = consoleTests?.end(screenTap?.(), vm.loggedTapFailures, rest) ?? [];
    const { status, message } = judge(test, result, subtests);
    const hasFailed = result.verdict === 'pass' && status === 'fail' && test.expectFailure.length === 0;
    return hasFailed
      ? { ...result, ...ending('fail', 'test-failed', message) }
      : withWarnings(result, consoleTests?.warnings ?? []);
  };

  const vm: Vm = await boot({ ...test.options, onOutput }, { amendResult });
  hooks.onBoot?.(vm);
  if (test.ktap !== false) {
    consoleTests = new ConsoleTests(vm.history.transcript, vm.history.typed);
    screenTap = vm.watchScreenForTap();
  }
  const unmetStep = await takeSteps(vm, test);
  if (!endsWithSteps(test)) await vm.wait();
  // With `save`, unread input is not a failure, because the snapshot keeps it for the run that restores it.
  const unfinished = unmetStep ?? (test.options.save ? undefined : unreadStep(vm, test.steps));
  const amended = await vm.stop();
  const result = amended.reason === 'warning' ? amended : (run ?? amended);
  const seconds = (performance.now() - started) / 1000;
  const consoleTail = tail.slice(-TAIL_CHARACTERS);
  const outcome: Outcome = { ...judge(test, result, subtests, unfinished), seconds, result, subtests, consoleTail };
  // A test that names just a crash is about that crash, so the text that it awaits is meant to be the crash's.
  if (outcome.unchecked && test.expectFailure.every((reason) => reason === 'panic' || reason === 'oops')) {
    hidden.push(`the crash came before ${outcome.unchecked} had appeared`);
  }
  if (outcome.status !== 'pass' || test.expectFailure.length === 0 || hidden.length === 0) return outcome;
  if (test.options.strict) return { ...outcome, status: 'fail', reason: 'warning', message: hidden.join('; ') };
  for (const warning of hidden) say(`${warning}.`);
  return outcome;
}
