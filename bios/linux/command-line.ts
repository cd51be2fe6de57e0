/** The kernel's command line, and the three options on it that the loader also acts on: vga=, mem= and initrd=. */
import { cString } from '../../common/bytes.js';
import { InputError } from '../../common/input-error.js';
import type { BootRequest, NamedBytes } from '../firmware.js';

const VIDEO_MODES = new Map([
  ['normal', 0xffff],
  ['ext', 0xfffe],
  ['ask', 0xfffd],
]);
const SIZE_SUFFIXES = 'kmgtpe';
const C_NUMBER = /^(?:0x[0-9a-f]+|0[0-7]*|[1-9][0-9]*)/i;

/** Encodes the command line with a terminating NUL. `limit` does not count the NUL. */
export function encodeCommandLine(line: string, limit: number, imageName: string): Uint8Array {
  if (line.includes('\0')) throw new InputError('the command line has a NUL in it, which would end it early.');
  const bytes = cString(line);
  if (bytes.length - 1 > limit) {
    throw new InputError(`the command line has ${bytes.length - 1} bytes, and ${imageName} takes at most ${limit}.`);
  }
  return bytes;
}

/**
 * Every value given for `option`. As in the kernel, quotes protect spaces, and everything after `--` belongs to init.
 */
function valuesOf(line: string, option: string): string[] {
  const words = (line.match(/(?:[^\t-\r "]|"[^"]*"?)+/g) ?? []).map((word) => word.replaceAll('"', ''));
  const end = words.includes('--') ? words.indexOf('--') : words.length;
  return words
    .slice(0, end)
    .filter((word) => word.startsWith(`${option}=`))
    .map((word) => word.slice(option.length + 1));
}

/** The decimal, octal or hexadecimal number that `text` starts with, and what follows it. */
function leadingNumber(text: string): { value: number; rest: string } | undefined {
  const digits = C_NUMBER.exec(text)?.[0];
  if (digits === undefined) return undefined;
  return {
    value: /^0[0-7]/.test(digits) ? Number.parseInt(digits, 8) : Number(digits),
    rest: text.slice(digits.length),
  };
}

/** The vid_mode that the last `vga=` asks for. */
export function videoMode(line: string): number | undefined {
  const text = valuesOf(line, 'vga').at(-1);
  if (text === undefined) return undefined;
  const number = leadingNumber(text);
  const mode = VIDEO_MODES.get(text) ?? (number?.rest === '' ? number.value : undefined);
  if (mode === undefined || mode > 0xffff) {
    throw new InputError(`vga=${text} names no video mode. Use normal, ext, ask or a number up to 0xffff.`);
  }
  return mode;
}

/** The memory limit that `mem=` sets. As in the kernel, the lowest value wins, and 0 and `nopentium` are ignored. */
export function memoryLimit(line: string): number {
  const limits = valuesOf(line, 'mem').map((text) => {
    const { value, rest } = leadingNumber(text) ?? { value: 0, rest: '' };
    const power = rest ? SIZE_SUFFIXES.indexOf(rest[0].toLowerCase()) + 1 : 0;
    return value * 1024 ** power || Number.POSITIVE_INFINITY;
  });
  return Math.min(...limits);
}

/** The request's own initrds, followed by one file for each `initrd=` on the command line. */
export function allInitrds({ initrds, commandLine, readFile }: BootRequest): NamedBytes[] {
  const named = valuesOf(commandLine, 'initrd').filter((path) => path !== '');
  return [
    ...initrds,
    ...named.map((path) => {
      if (!readFile) throw new InputError(`initrd=${path} cannot be read here. Pass the file as an initrd.`);
      return readFile(path);
    }),
  ];
}
