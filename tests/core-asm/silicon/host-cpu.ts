import { execFileSync, spawn } from 'node:child_process';
import { closeSync, ftruncateSync, mkdtempSync, openSync, readSync, rmSync, writeSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Batch, type Runner } from './batch.js';
import { constants } from './layout.js';

/** Creates a pipe, and returns both ends as blocking descriptors. Node's own pipes to a child are asynchronous. */
function pipe(path: string): { reader: number; writer: number } {
  execFileSync('mkfifo', [path]);
  const both = openSync(path, 'r+');
  const ends = { reader: openSync(path, 'r'), writer: openSync(path, 'w') };
  closeSync(both);
  return ends;
}

/** Runs test cases on the host CPU, through harness.c. */
export class HostCpu implements Runner {
  readonly name = 'silicon';
  readonly #outcomes = new Batch();
  readonly #folder = mkdtempSync(join(tmpdir(), 'zeropage-silicon-'));
  readonly #file = openSync(join(this.#folder, 'batch'), 'w+');
  readonly #requests = pipe(join(this.#folder, 'requests'));
  readonly #answers = pipe(join(this.#folder, 'answers'));

  constructor() {
    const source = fileURLToPath(new URL('harness.c', import.meta.url));
    const program = join(this.#folder, 'harness');
    const defines = constants().map(([name, value]) => `-D${name}=${value}`);
    // A position-independent program is loaded far from the addresses that the cases use.
    execFileSync('gcc', ['-O2', '-fPIE', '-pie', '-fno-stack-protector', ...defines, '-o', program, source]);
    ftruncateSync(this.#file, this.#outcomes.bytes.length);
    const ends = [this.#requests.reader, this.#answers.writer];
    spawn(program, ['batch'], { cwd: this.#folder, stdio: [...ends, 'inherit'] }).unref();
    for (const end of ends) closeSync(end);
  }

  run(cases: Batch): Batch {
    const { length } = cases.used;
    this.#outcomes.count = cases.count;
    if (cases.count === 0) return this.#outcomes;
    writeSync(this.#file, cases.bytes, 0, length, 0);
    writeSync(this.#requests.writer, Uint32Array.of(cases.count));
    if (readSync(this.#answers.reader, new Uint8Array(1)) === 0) throw new Error('the native harness died or hung');
    readSync(this.#file, this.#outcomes.bytes, 0, length, 0);
    return this.#outcomes;
  }

  /** The harness exits when its input is closed. */
  close(): void {
    for (const descriptor of [this.#file, this.#requests.writer, this.#answers.reader]) closeSync(descriptor);
    rmSync(this.#folder, { recursive: true });
  }
}
