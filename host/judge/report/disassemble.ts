import { hex } from '../../../common/numbers.js';
import type { CpuReport } from '../result.js';
import type { CpuSample } from './cpu-sample.js';

const INSTRUCTIONS = 6;

type Code = Pick<CpuSample, 'code' | 'codeBits'> & { registers: { rip: bigint } };

export async function disassemble({ code, codeBits, registers }: Code): Promise<CpuReport['disassembly']> {
  // A bundle for the browser has no disassembler, and its reports give the bytes alone.
  const iced = await import('iced-x86').then(
    (module) => module.default ?? module,
    () => undefined,
  );
  const spell = (bytes: Uint8Array): string => Array.from(bytes, (byte) => hex(byte, 2).slice(2)).join(' ');
  if (code.length === 0) return [];
  if (!iced?.Decoder) return [{ address: hex(registers.rip), bytes: spell(code.subarray(0, 15)), text: '' }];

  const decoder = new iced.Decoder(codeBits, code, iced.DecoderOptions.None);
  const formatter = new iced.Formatter(iced.FormatterSyntax.Intel);
  Object.assign(formatter, {
    hexPrefix: '0x',
    hexSuffix: '',
    uppercaseHex: false,
    branchLeadingZeros: false,
    spaceAfterOperandSeparator: true,
  });
  decoder.ip = registers.rip;
  const lines: CpuReport['disassembly'] = [];
  while (decoder.canDecode && lines.length < INSTRUCTIONS) {
    const start = decoder.position;
    const instruction = decoder.decode();
    const bytes = spell(code.subarray(start, decoder.position));
    lines.push({ address: hex(instruction.ip), bytes, text: formatter.format(instruction) });
    instruction.free();
  }
  formatter.free();
  decoder.free();
  return lines;
}
