import { GuestEndedError, type Vm } from '../../session/vm.js';
import { boot } from '../api/boot.js';
import { judge } from './judge.js';
import { KtapParser } from './ktap.js';
import type { Outcome, Step, TestCase } from './test-case.js';

const TAIL_CHARACTERS = 65_536;

/** Gives what the steps were waiting for, if the guest ended before them. */
async function takeSteps(vm: Vm, steps: Step[]): Promise<string | undefined> {
  for (const step of steps) {
    if ('type' in step) {
      vm.type(step.type);
      continue;
    }
    const pattern = 'expect' in step ? step.expect : new RegExp(step.expectRegex);
    try {
      await vm.waitFor(pattern);
    } catch (error) {
      if (!(error instanceof GuestEndedError)) throw error;
      return `a step was waiting for ${'expect' in step ? JSON.stringify(pattern) : pattern}`;
    }
  }
  return undefined;
}

/** A last step that waits for text is the test's evidence, unless the options ask for more. */
function endsWithSteps({ steps, options, expectFailure }: TestCase): boolean {
  const last = steps.at(-1);
  const more = [options.expect ?? [], options.expectRegex ?? [], expectFailure].flat().length > 0;
  return last !== undefined && !('type' in last) && !more;
}

export async function runCase(test: TestCase, echo?: (bytes: Uint8Array) => unknown): Promise<Outcome> {
  const started = performance.now();
  const ktap = test.ktap === false ? undefined : new KtapParser();
  const decoder = new TextDecoder();
  let tail = '';
  const onOutput = (bytes: Uint8Array): unknown => {
    ktap?.write(bytes);
    tail += decoder.decode(bytes, { stream: true });
    if (tail.length > 2 * TAIL_CHARACTERS) tail = tail.slice(-TAIL_CHARACTERS);
    return echo?.(bytes);
  };

  const vm = await boot({ ...test.options, onOutput });
  const unmetStep = await takeSteps(vm, test.steps);
  const result = await (endsWithSteps(test) ? vm.stop() : vm.wait());
  const subtests = ktap?.end() ?? [];
  const seconds = (performance.now() - started) / 1000;
  const consoleTail = tail.slice(-TAIL_CHARACTERS);
  return { ...judge(test, result, subtests, unmetStep), seconds, result, subtests, consoleTail };
}
