import { execFileSync } from 'node:child_process';
import { closeSync, ftruncateSync, mkdtempSync, openSync, readSync, rmSync, writeSync } from 'node:fs';
import { cpus, tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Batch, type Runner } from './batch.js';
import { constants } from './layout.js';

export const HOST_CAN_RUN_CASES = process.platform === 'linux' && process.arch === 'x64';
/** We are an Intel CPU, so where the vendors differ only an Intel host is a witness. */
export const HOST_IS_INTEL = cpus()[0].model.includes('Intel');

/** Runs cases on the silicon, through harness.c. */
export class HostCpu implements Runner {
  readonly name = 'silicon';
  readonly #folder = mkdtempSync(join(tmpdir(), 'zeropage-silicon-'));
  readonly #program = join(this.#folder, 'harness');
  readonly #path = join(this.#folder, 'batch');
  readonly #file = openSync(this.#path, 'w+');
  readonly #outcomes = new Batch();

  constructor() {
    const source = fileURLToPath(new URL('harness.c', import.meta.url));
    const defines = constants().map(([name, value]) => `-D${name}=${value}`);
    // A position-independent program lies far from the addresses that cases use.
    execFileSync('gcc', ['-O2', '-fPIE', '-pie', '-fno-stack-protector', ...defines, '-o', this.#program, source]);
  }

  run(cases: Batch): Batch {
    const { length } = cases.used;
    writeSync(this.#file, cases.bytes, 0, length, 0);
    ftruncateSync(this.#file, length);
    execFileSync(this.#program, [this.#path]);
    readSync(this.#file, this.#outcomes.bytes, 0, length, 0);
    this.#outcomes.count = cases.count;
    return this.#outcomes;
  }

  close(): void {
    closeSync(this.#file);
    rmSync(this.#folder, { recursive: true });
  }
}
