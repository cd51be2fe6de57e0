import type { Core } from '../../../host/machine/core/core.js';
import { PAGE_SIZE } from '../../../host/machine/core/ram.js';
import { disassemble } from '../support/disassemble.js';

export type Engine = 'jit' | 'interpreter';

/** A guest that runs identically every time it is started. */
export interface Subject {
  readonly core: Core;
  /** Runs as `Core.run` does, but also fires the guest's timers. Returns early if the guest can go no further. */
  runTo(ticks: number, instructionLimit?: number): void;
  /** Copies the guest onto the interpreter, so that the search need not interpret a long run again at each step. */
  fork?(): Subject;
}

export interface Divergence {
  /** The instruction count at the first interrupt point where the engines differ. */
  count: number;
  differences: string[];
  /** The instructions since the previous interrupt point. A `>` marks those that changed a value in `differences`. */
  trace: string[];
}

/** Returns the registers that differ, and the first differing qword of each page written since the last call. */
function compare(reference: Core, translated: Core): Map<string, string> {
  const found = new Map<string, string>();
  const note = (name: string, a: string, b: string) => a !== b && found.set(name, `interpreter ${a}, translator ${b}`);
  const [expected, actual] = [reference.cpu.save(), translated.cpu.save()];
  for (const name of Object.keys(expected)) note(name, expected[name], actual[name]);
  for (const page of new Set([reference, translated].flatMap(({ ram }) => ram.takeRecentlyWrittenPages()))) {
    const [a, b] = [reference, translated].map(({ ram }) => Buffer.from(ram.read(page, PAGE_SIZE).buffer));
    if (a.equals(b)) continue;
    const offset = a.findIndex((byte, index) => byte !== b[index]) & -8;
    note(
      `0x${(page + offset).toString(16)}`,
      a.readBigUInt64LE(offset).toString(16),
      b.readBigUInt64LE(offset).toString(16),
    );
  }
  return found;
}

function nextInstruction({ cpu, memory }: Core): string {
  const rip = cpu.get('rip');
  const start = rip + (cpu.codeBits === 64 ? 0n : cpu.segment('cs').base);
  const bytes = Uint8Array.from({ length: 15 }, (_, index) => {
    const physical = cpu.translate(start + BigInt(index));
    return physical === undefined ? 0 : memory.read(physical, 1)[0];
  });
  return `${rip.toString(16)}  ${disassemble(bytes, cpu.codeBits, rip)[0]}`;
}

/** Steps the interpreter to the interrupt point at `ticks`, and returns a line for each instruction. */
function trace(reference: Subject, ticks: number, names: string[]): string[] {
  const { core } = reference;
  const telling = names.filter((name) => name !== 'rip' && name !== 'ticks');
  const watched = () =>
    telling.map((name) => (name.startsWith('0x') ? core.memory.read(Number(name), 8) : core.cpu.field(name))).join();
  const lines: string[] = [];
  for (let count = core.instructions + 1; ; count++) {
    const [line, before] = [nextInstruction(core), watched()];
    reference.runTo(ticks, count);
    if (core.instructions < count) return lines;
    lines.push(`${watched() === before ? ' ' : '>'} ${count}  ${line}`);
  }
}

/**
 * Finds the first difference, given that the engines agree at the time `base` and differ `stride` ticks later. It
 * bisects on time, not on the instruction count. With an instruction limit, the translating engine would interpret the
 * last instructions, which could hide the difference.
 */
function bisect(
  start: (engine: Engine) => Subject,
  stride: number,
  base: number,
  seen: Map<string, string>,
): Divergence {
  const atBase = () => {
    // Stop at the same times as the run in `findDivergence` did, so that the translator produces the same code.
    const translated = start('jit');
    for (let ticks = stride; ticks <= base; ticks += stride) translated.runTo(ticks);
    const reference = translated.fork?.() ?? start('interpreter');
    reference.runTo(base);
    return [reference, translated];
  };
  let [low, high, differences] = [base, base + stride, seen];
  while (high - low > 1) {
    const middle = Math.floor((low + high) / 2);
    const [reference, translated] = atBase();
    reference.runTo(middle);
    translated.runTo(middle);
    const found = compare(reference.core, translated.core);
    if (found.size > 0) [high, differences] = [middle, found];
    else low = middle;
  }
  const [reference] = atBase();
  reference.runTo(low);
  const lines = trace(reference, high, [...differences.keys()]);
  const described = [...differences].map(([name, values]) => `${name}: ${values}`);
  return { count: reference.core.instructions, differences: described, trace: lines };
}

/** Runs both engines side by side for `ticks`, compares them every `stride`, and narrows down the first difference. */
export function findDivergence(
  start: (engine: Engine) => Subject,
  ticks: number,
  stride: number,
  goesOn: (translated: Core) => boolean = () => true,
): Divergence | undefined {
  const [reference, translated] = [start('interpreter'), start('jit')];
  for (let base = 0; base < ticks && reference.core.ticks >= base; base += stride) {
    reference.runTo(base + stride);
    translated.runTo(base + stride);
    const found = compare(reference.core, translated.core);
    if (found.size > 0) return bisect(start, stride, base, found);
    if (!goesOn(translated.core)) break;
  }
  return undefined;
}

export function describeDivergence({ count, differences, trace }: Divergence): string {
  return [`The engines differ after ${count} instructions.`, ...differences, ...trace].join('\n');
}
