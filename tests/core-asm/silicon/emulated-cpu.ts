import { readFileSync } from 'node:fs';
import { assemble } from '../support/assemble.js';
import { BARE, BareCore, PAGE, SELECTOR } from '../support/bare-core.js';
import { Batch, type Runner } from './batch.js';
import { constants, RECORD, SPACE } from './layout.js';

/** The address of driver.s, the guest kernel that runs the test cases. No case accesses the kernel's pages. */
const SYSTEM = 0xffff9a5c_37000000n;
const DATA_FRAMES = [BARE.free + 0x2000, BARE.free];
const CODE_FRAME = BARE.free + 0x3000;
const CASES_FRAME = CODE_FRAME + SPACE.codeSize;
const RAM = 0x800000;
/** Linux lets user code raise only these vectors with INT. */
const USER_VECTORS = [3, 4];
/**
 * The cases' results are copied out of the guest in pieces of this size, which the host's allocator can reuse. A larger
 * buffer would need fresh pages, which cost more than the copying.
 */
const PIECE = 0x8000;
const INSTRUCTIONS_PER_CASE = 10_000;

/**
 * Runs cases on one of the engines, through driver.s, in an address space like the one that harness.c sets up on the
 * host.
 */
export class EmulatedCpu implements Runner {
  readonly machine: BareCore;
  readonly #outcomes = new Batch();
  #finished = false;

  constructor(readonly name: 'interpreter' | 'jit') {
    const writePort = () => {
      this.#finished = true;
      this.machine.core.requestStop();
    };
    const bus = { writePort, exception: () => {} };
    const machine = new BareCore({ cpu: 'max', engine: name, ram: RAM, systemBase: SYSTEM, bus });
    this.machine = machine;
    machine.map(SYSTEM, 0, RAM, PAGE.present | PAGE.writable);
    machine.map(BigInt(SPACE.code), CODE_FRAME, SPACE.codeSize, PAGE.present | PAGE.user);
    // The data pages are not adjacent in RAM, so the core has to split an access that crosses their boundary.
    for (const [page, frame] of DATA_FRAMES.entries()) {
      machine.map(BigInt(SPACE.data + 0x1000 * page), frame, 0x1000, PAGE.all | PAGE.noExecute);
    }

    const driver = SYSTEM + BigInt(BARE.code);
    const symbols = [...constants(), ['USER_CODE', SELECTOR.userCode64], ['USER_DATA', SELECTOR.userData]];
    const source = readFileSync(new URL('driver.s', import.meta.url), 'utf8');
    const header = symbols.map(([symbol, value]) => `.set ${symbol}, ${value}\n`).join('');
    machine.core.memory.write(BARE.code, assemble(header + source));
    for (let vector = 0; vector < 256; vector++) {
      machine.setHandler(vector, driver + BigInt(16 * (vector + 1)), USER_VECTORS.includes(vector) ? 3 : 0);
    }
    machine.write64(BARE.tss + 4, SYSTEM + BigInt(BARE.systemStack - 16));
    const unusable = { selector: 0, base: 0n, limit: 0, attributes: 0 };
    machine.core.cpu.setSegment('ds', unusable);
    machine.core.cpu.setSegment('es', unusable);
    machine.core.cpu.setSegment('fs', { ...unusable, base: BigInt(SPACE.fsBase) });
    machine.core.cpu.setSegment('gs', { ...unusable, base: BigInt(SPACE.gsBase) });
  }

  run(cases: Batch): Batch {
    const { core } = this.machine;
    for (const frame of DATA_FRAMES) core.memory.fill(frame, 0x1000, 0);
    core.memory.write(CODE_FRAME, cases.used);
    core.cpu.set('rip', SYSTEM + BigInt(BARE.code));
    core.cpu.set('rbx', SYSTEM + BigInt(CASES_FRAME));
    core.cpu.set('rbp', SYSTEM + BigInt(CASES_FRAME + cases.count * RECORD.size));
    core.cpu.set('r8', SYSTEM + BigInt(BARE.systemStack));
    this.#finished = false;
    const stop = this.machine.run((cases.count + 1) * INSTRUCTIONS_PER_CASE);
    if (!this.#finished) {
      const rip = core.cpu.get('rip');
      const offset = Number(rip) - SPACE.code;
      const code = offset >= 0 ? cases.bytes.subarray(offset, offset + 15).toString('hex') : '';
      throw new Error(`the ${this.name} stopped for '${stop}' at 0x${rip.toString(16)} ${code}`);
    }
    for (let start = SPACE.codeSize, end = cases.used.length; start < end; start += PIECE) {
      this.#outcomes.bytes.set(core.memory.read(CODE_FRAME + start, Math.min(PIECE, end - start)), start);
    }
    this.#outcomes.count = cases.count;
    return this.#outcomes;
  }
}
