import { SEGMENTS, TSS } from './arena.js';
import { AT, EXCEPTIONS, STATE, TSS_SIZE } from './layout.js';
import type { Outcome } from './machines.js';
import { FLAG, REGISTERS, type Scenario } from './scenario.js';

/** The driver's own task, whose registers are no part of an outcome. */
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

/** What an instruction may or may not have done by the time it faults. Scenarios that run to their end raise #UD. */
function unsettledBits(scenario: Scenario, vector: number, address: number): number {
  if (vector === INVALID_OPCODE) return 0;
  if (address < AT.tss && address % 8 === 4) return ACCESSED;
  if (vector === DOUBLE_FAULT && address === scenario.flagsAddress) return FLAG.rf;
  // In real mode the exception's own frame lies on top. Elsewhere a stack that wraps around starts a little higher.
  const stackTop = AT.stack + (scenario.mode === 'real' ? -4 : 8);
  return [stackTop, AT.innerStack].some((top) => address < top && address >= top - DEAD_STACK) ? -1 : 0;
}

/** The words in which two outcomes differ, as text. */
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
