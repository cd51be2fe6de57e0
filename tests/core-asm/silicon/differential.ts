import { Random } from '../support/random.js';
import { Batch, type Case } from './batch.js';
import { describeMismatch } from './describe.js';
import { EmulatedCpu } from './emulated-cpu.js';
import { type Encoded, encode } from './encode.js';
import { Filling } from './fill.js';
import { HostCpu } from './host-cpu.js';
import { RECORD } from './layout.js';
import { Outcomes, type Rule, VECTOR } from './outcome.js';
import { rulesFor } from './rules.js';
import type { Row } from './table.js';
import { Values } from './values.js';

export interface Plan {
  seed: number;
  /** How many encodings to generate for each row, and how many test cases for each encoding. */
  encodings: number;
  cases: number;
}

export interface RowResult {
  cases: number;
  /** How many cases the host CPU ran without a fault. */
  completed: number;
  mismatches: number;
  /** The first mismatch. */
  example?: string;
}

function differ(a: Case, b: Case): boolean {
  return a.batch.bytes.compare(b.batch.bytes, b.start, b.start + RECORD.size, a.start, a.start + RECORD.size) !== 0;
}

/** Returns a CMP or TEST of two registers, so that the instruction under test starts with lazily evaluated flags. */
function flagSetter(random: Random): number[] {
  const size = random.pick([[], [], [0x66], [0x48]]);
  return [...size, random.pick([0x38, 0x39, 0x39, 0x84, 0x85]), 0xc0 | random.below(64)];
}

/**
 * Runs generated cases on the host CPU and on both engines. The interpreter has to match the host CPU wherever the
 * behaviour is defined, and the translator has to match the interpreter in everything.
 */
export class Differential {
  readonly results = new Map<Row, RowResult>();
  readonly translator = new EmulatedCpu('jit');
  readonly #interpreter = new EmulatedCpu('interpreter');
  readonly #silicon = new HostCpu();
  readonly #batch = new Batch();
  #pending: { filling: Filling; rules: Rule[] }[] = [];

  run(rows: readonly Row[], plan: Plan): void {
    const random = new Random(plan.seed);
    const values = new Values(random);
    for (const row of rows) {
      const rules = rulesFor(row);
      if (!this.results.has(row)) this.results.set(row, { cases: 0, completed: 0, mismatches: 0 });
      for (let count = 0; count < plan.encodings; count++) this.#addCases(row, rules, plan.cases, random, values);
    }
    this.#flush();
  }

  /** One example for each row that had a mismatch. */
  get mismatches(): string[] {
    const failed = [...this.results.values()].filter((result) => result.example);
    return failed.map(({ mismatches, cases, example }) => `${mismatches} of ${cases}: ${example}`);
  }

  close(): void {
    this.#silicon.close();
  }

  #addCases(row: Row, rules: Rule[], cases: number, random: Random, values: Values): void {
    const batch = this.#batch;
    if (!batch.hasRoom(cases)) this.#flush();
    const prelude = random.oneIn(3) ? flagSetter(random) : [];
    let encoded: Encoded;
    do encoded = encode(row, random, batch.nextAddress + prelude.length);
    while (rules.some((rule) => rule.accepts?.(encoded) === false));
    const start = batch.addCode([...prelude, ...encoded.bytes]);
    for (let count = 0; count < cases; count++) {
      const filling = new Filling(batch.addCase(start), encoded, random, values);
      for (const rule of rules) rule.prepare?.(filling);
      filling.finish();
      this.#pending.push({ filling, rules });
    }
  }

  #flush(): void {
    const runs = [this.#silicon, this.#interpreter, this.translator].map((runner) => runner.run(this.#batch));
    for (const [index, { filling, rules }] of this.#pending.entries()) {
      const [silicon, interpreter, translator] = [runs[0].at(index), runs[1].at(index), runs[2].at(index)];
      const result = this.results.get(filling.encoded.row);
      const check = (a: Case, b: Case, named: Record<string, Case>) => {
        if (!differ(a, b)) return;
        result.mismatches++;
        result.example ??= describeMismatch(filling, named);
      };
      result.cases++;
      if (silicon.vector === VECTOR.breakpoint) result.completed++;
      check(interpreter, translator, { interpreter, translator });
      const outcomes = new Outcomes(filling, silicon, interpreter);
      for (const rule of rules) rule.forgive?.(outcomes);
      check(silicon, interpreter, { silicon, interpreter });
    }
    this.#batch.clear();
    this.#pending = [];
  }
}
