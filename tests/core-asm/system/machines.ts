import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { runProgram } from '../../support/cli.js';
import { findTool } from '../../support/tools.js';
import { assemble } from '../support/assemble.js';
import { BareCore } from '../support/bare-core.js';
import { BASELINE } from './arena.js';
import { ARENA_SIZE, AT, assemblerSymbols, MARK } from './layout.js';
import type { Scenario } from './scenario.js';

/** The 32-bit words of memory that a test case (a `Scenario`) changed, by address. */
export type Outcome = Map<number, number>;

const RAM_MIB = 32;
const CODE_SLOT = 64;
const INSTRUCTIONS_PER_SCENARIO = 20_000;
const DRIVER = assemble(assemblerSymbols() + readFileSync(new URL('driver.s', import.meta.url), 'utf8'), 16, AT.driver);
const PROGRAM = Buffer.concat([BASELINE.bytes, DRIVER]);

/**
 * Assembles the code of all test cases at once, and copies each piece into its case. In the assembler's output, each
 * piece has a slot of fixed size, which starts with the piece's length.
 */
function placeCode(scenarios: Scenario[]): void {
  const texts = scenarios.map(({ bits, source }) => `.code${bits}; .byte 9f - 8f; 8: ${source}; 9:`);
  const slots = new Map([...new Set(texts)].map((text, index) => [text, index * CODE_SLOT]));
  const code = assemble([...slots].map(([text, offset]) => `.org ${offset}; ${text}`).join('\n'));
  for (const [index, scenario] of scenarios.entries()) {
    const slot = slots.get(texts[index]);
    scenario.bytes.set(code.subarray(slot + 1, slot + 1 + code[slot]), scenario.codeAddress & 0xffff);
  }
}

/** Encodes the test cases as the list that driver.s reads. */
export function encode(scenarios: Scenario[]): Uint8Array {
  placeCode(scenarios);
  const words = ({ bytes }: { bytes: Buffer }) => new Uint32Array(bytes.buffer, bytes.byteOffset, ARENA_SIZE / 4);
  const baseline = words(BASELINE);
  const list: number[] = [];
  for (const scenario of scenarios) {
    const countAt = list.push(0) - 1;
    const own = words(scenario);
    for (let index = 0; index < own.length; index++) {
      if (own[index] !== baseline[index]) list.push(4 * index, own[index] ^ baseline[index]);
    }
    list[countAt] = (list.length - countAt - 1) / 2;
  }
  return new Uint8Array(Uint32Array.from([...list, 0]).buffer);
}

/** Parses the report of driver.s into the outcomes of the test cases that finished. */
function parse(report: Buffer): Outcome[] {
  const outcomes: Outcome[] = [];
  let outcome: Outcome = new Map();
  const start = report.indexOf(Uint8Array.of(MARK.start, MARK.start >> 8));
  for (let at = start + 2; start >= 0 && at + 2 <= report.length; at += 2) {
    const offset = report.readUInt16LE(at);
    if (offset === MARK.scenarioEnd) {
      outcomes.push(outcome);
      outcome = new Map();
    } else if (offset >= ARENA_SIZE || at + 6 > report.length) break;
    else {
      outcome.set(AT.arena + offset, report.readUInt32LE(at + 2));
      at += 4;
    }
  }
  return outcomes;
}

export function runOnEngine(engine: 'interpreter' | 'jit', list: Uint8Array, count: number): Outcome[] {
  const report: number[] = [];
  const writePort = (port: number, _size: number, value: number) => void (port === 0xe9 && report.push(value));
  const machine = new BareCore({ mode: 'real', engine, ram: RAM_MIB << 20, bus: { writePort, exception: () => {} } });
  const { cpu, memory } = machine.core;
  memory.fill(0, AT.arena, 0);
  memory.write(AT.arena, PROGRAM);
  memory.write(AT.scenarios, list);
  cpu.setSegment('cs', { ...cpu.segment('cs'), selector: AT.arena >> 4, base: BigInt(AT.arena) });
  cpu.set('rip', BigInt(AT.driver - AT.arena));
  machine.run((count + 1) * INSTRUCTIONS_PER_SCENARIO);
  return parse(Buffer.from(report));
}

/** Configures Bochs as an Intel CPU with all the features that the test cases use. The ROM only jumps to driver.s. */
const BOCHS_SETTINGS = `
cpu: model=broadwell_ult, reset_on_triple_fault=0, ignore_bad_msrs=0
memory: guest=${RAM_MIB}, host=${RAM_MIB}
romimage: file=rom
vgaromimage: file=${findTool('/usr/share/vgabios/vgabios.bin')}
optramimage1: file=program, address=${AT.arena}
optramimage2: file=list, address=${AT.scenarios}
display_library: term
sound: driver=dummy
speaker: enabled=0
port_e9_hack: enabled=1
log: log
panic: action=fatal
`;

/** Bochs corrupts a RAM image that is longer than one of its memory blocks. */
const BOCHS_IMAGE_LIMIT = 128 * 1024;

/** Runs the test cases on Bochs. For most faults, the log has a line that names the check that failed. */
export async function runOnBochs(list: Uint8Array): Promise<{ outcomes: Outcome[]; log: string }> {
  if (list.length > BOCHS_IMAGE_LIMIT) throw new RangeError('too many scenarios for one run of Bochs');
  const rom = Buffer.alloc(0x10000);
  rom.set(assemble(`ljmp ${AT.arena >> 4}, ${AT.driver - AT.arena}`, 16), 0xfff0);
  const folder = mkdtempSync(join(tmpdir(), 'zeropage-bochs-'));
  try {
    const files = { rom, program: PROGRAM, list, bochsrc: BOCHS_SETTINGS, commands: 'continue\nquit\n' };
    for (const [name, content] of Object.entries(files)) writeFileSync(join(folder, name), content);
    const command = ['-s', 'KILL', '120', 'bochs', '-f', 'bochsrc', '-rc', 'commands'];
    const { stdoutBytes, stderr } = await runProgram('timeout', command, { cwd: folder, env: { TERM: 'vt100' } });
    return { outcomes: parse(stdoutBytes), log: `${stderr}${readFileSync(join(folder, 'log'), 'utf8')}` };
  } finally {
    rmSync(folder, { recursive: true });
  }
}
