import { SEGMENTS, TSS } from './arena.js';
import { AT, EXCEPTIONS, STATE, TSS_SIZE } from './layout.js';
import type { Outcome } from './machines.js';
import { FLAG, REGISTERS, type Scenario } from './scenario.js';

/** The TSS of the task in which driver.s runs. Its registers are not part of a test case's outcome. */
const DRIVER_TASK = AT.exitTasks + EXCEPTIONS * TSS_SIZE;

const WORD_NAMES = new Map<number, string>([
  ...Object.entries(STATE).map(([name, offset]): [number, string] => [AT.state + offset, name]),
  ...REGISTERS.map((name, index): [number, string] => [AT.state + 8 * index, name]),
  ...['eip', 'eflags', ...REGISTERS, ...SEGMENTS, 'ldt'].flatMap((name, index): [number, string][] => [
    [AT.tss + TSS.eip + 4 * index, name],
    [AT.otherTss + TSS.eip + 4 * index, `other.${name}`],
  ]),
]);

function wordName(address: number): string {
  const [area, start] = Object.entries(AT).findLast(([, start]) => start <= address);
  return WORD_NAMES.get(address) ?? `${area}+${(address - start).toString(16)}`;
}

export function wordAfter(scenario: Scenario, outcome: Outcome, address: number): number {
  return outcome.get(address) ?? scenario.read(address, 4);
}

export function vectorOf(scenario: Scenario, outcome: Outcome): number {
  return wordAfter(scenario, outcome, AT.state + STATE.vector);
}

const [INVALID_OPCODE, DOUBLE_FAULT] = [6, 8];
const ACCESSED = 0x100;
const DEAD_STACK = 0x80;

/**
 * Returns the bits to ignore in a word of the outcome: those that a faulting instruction may or may not have changed
 * before it faulted. Nothing is ignored after #UD, which is how a test case ends normally.
 */
function unsettledBits(scenario: Scenario, vector: number, address: number): number {
  if (vector === INVALID_OPCODE) return 0;
  if (address < AT.tss && address % 8 === 4) return ACCESSED;
  if (vector === DOUBLE_FAULT && address === scenario.flagsAddress) return FLAG.rf;
  // The bytes just below the stack pointer are ignored. In real mode the range ends 4 bytes lower, so that the
  // exception's frame is still compared. In other modes it ends 8 bytes higher, because pushes on a stack that wraps
  // around start there.
  const stackTop = AT.stack + (scenario.mode === 'real' ? -4 : 8);
  return [stackTop, AT.innerStack].some((top) => address < top && address >= top - DEAD_STACK) ? -1 : 0;
}

/** Describes the words in which two outcomes differ. */
export function differences(scenario: Scenario, expected: Outcome, actual: Outcome): string[] {
  scenario.amend(expected);
  const vector = vectorOf(scenario, expected);
  return [...new Set([...expected.keys(), ...actual.keys()])]
    .filter((address) => address < DRIVER_TASK)
    .flatMap((address) => {
      const [wanted, got] = [expected, actual].map((outcome) => wordAfter(scenario, outcome, address));
      const ignored = (scenario.ignored.get(address) ?? 0) | unsettledBits(scenario, vector, address);
      if (((wanted ^ got) & ~ignored) === 0) return [];
      return `${wordName(address)} is ${got.toString(16)}, not ${wanted.toString(16)}`;
    });
}

export function describeScenario({ mode, bits, cpl, source }: Scenario): string {
  return `${mode}, ${bits} bits, level ${cpl}: ${source}`;
}
