import { GENERAL_REGISTERS } from '../../../devices/processor.js';
import { disassemble } from '../support/disassemble.js';
import type { Case } from './batch.js';
import type { Filling } from './fill.js';
import { FXSAVE, RECORD, SPACE } from './layout.js';
import { isSimd, isX87 } from './table.js';

type Field = [name: string, offset: number, size: number];

function series(count: number, field: (index: number) => Field): Field[] {
  return Array.from({ length: count }, (_, index) => field(index));
}

const FIELDS: Field[] = [
  ...(['vector', 'errorCode', 'faultAddress', 'rip', 'rflags'] as const).map((name): Field => [name, RECORD[name], 8]),
  ...series(16, (index) => [GENERAL_REGISTERS[index], RECORD.registers + 8 * index, 8]),
  ...(['control', 'status', 'tags', 'mxcsr'] as const).map((name): Field => [name, RECORD.fpu + FXSAVE[name], 2]),
  ...series(8, (index) => [`st${index}`, RECORD.fpu + FXSAVE.st + 16 * index, 16]),
  ...series(16, (index) => [`xmm${index}`, RECORD.fpu + FXSAVE.xmm + 16 * index, 16]),
  ...series(16, (index) => [`ymm${index}h`, RECORD.upperHalves + 16 * index, 16]),
  ...series(SPACE.windowSize / 16, (index) => [`window+${(16 * index).toString(16)}`, RECORD.memory + 16 * index, 16]),
];

/** Describes the inputs that the instruction is likely to have read. */
function inputs({ target, encoded, address, window }: Filling, assembly: string): string {
  const { row, reg, rm, extent } = encoded;
  const names = ['rflags'];
  if (isX87(row)) names.push('control', 'status', 'tags', 'st0', 'st1', `st${rm & 7}`);
  else if (isSimd(row))
    names.push(
      'mxcsr',
      'status',
      ...[...assembly.matchAll(/[xy]mm(\d+)/g)].flatMap(([, n]) => [`xmm${n}`, `ymm${n}h`]),
    );
  if (!isX87(row)) names.push('rax', 'rcx', 'rdx', 'rsp', GENERAL_REGISTERS[reg], GENERAL_REGISTERS[rm]);
  if (!row.modrm && !isX87(row)) names.push('rbp', 'rsi', 'rdi');
  const shown = FIELDS.filter(([name]) => names.includes(name));
  const offset = Number(address) - window;
  if (offset >= 0 && offset < SPACE.windowSize) {
    shown.push(['operand', RECORD.memory + offset, Math.min(extent, 32, SPACE.windowSize - offset)]);
  }
  const values = shown.map(([name, at, size]) => `${name}=${target.get(at, size).toString(16)}`);
  return [...values, ...(address === undefined ? [] : [`address=${address.toString(16)}`])].join(' ');
}

/** Describes a test case, and the first fields in which the results of its two runs differ. */
export function describeMismatch(filling: Filling, outcomes: Record<string, Case>): string {
  const { target, encoded } = filling;
  const start = target.get32(RECORD.rip);
  const code = target.batch.bytes.subarray(start - SPACE.code, encoded.rip - SPACE.code + encoded.bytes.length);
  const assembly = disassemble(code, 64, BigInt(start)).join('; ');
  const differences = FIELDS.flatMap(([name, offset, size]) => {
    const [first, second] = Object.values(outcomes).map((outcome) => outcome.get(offset, size));
    if (first === second) return [];
    const cells = Object.entries({ before: target, ...outcomes });
    return `  ${name}: ${cells.map(([who, state]) => `${who} ${state.get(offset, size).toString(16)}`).join(', ')}`;
  });
  const heading = `${encoded.row.text}\n  ${code.toString('hex')}  ${assembly}\n  with ${inputs(filling, assembly)}`;
  return [heading, ...differences.slice(0, 6)].join('\n');
}
