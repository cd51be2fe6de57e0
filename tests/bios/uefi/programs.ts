import { execFileSync } from 'node:child_process';
import { closeSync, openSync, truncateSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { BLOCK_SIZE, type SparseDisk } from '../../../bios/uefi/disk/extents.js';
import { type BootOptions, boot } from '../../../host/index.js';
import { scratchFile, scratchFolder } from '../../support/scratch.js';
import { requireTool } from '../../support/tools.js';

const TARGETS = {
  64: { compile: ['-m64', '-mabi=ms', '-fpie', '-mno-red-zone'], link: ['-m', 'i386pep'] },
  32: { compile: ['-m32', '-malign-double', '-fno-pic'], link: ['-m', 'i386pe'] },
};
const COMMON = ['-c', '-O1', '-std=gnu11', '-ffreestanding', '-fshort-wchar', '-fno-stack-protector'];
const UNTYPED_WORDS = ['-Wno-int-conversion', '-Wno-incompatible-pointer-types'];
const NO_EXTRA_SECTIONS = ['-fno-ident', '-fno-asynchronous-unwind-tables', '-fno-merge-constants', '-fno-jump-tables'];

const built = new Map<string, string>();

/** Compiles one of the programs in guest/, and gives the path of the EFI file. */
export function efiProgram(context: Parameters<typeof requireTool>[0], name: string, bits: 32 | 64 = 64): string {
  const [gcc, ld] = [requireTool(context, 'gcc'), requireTool(context, 'ld', 'binutils')];
  const known = built.get(`${name}${bits}`);
  if (known) return known;
  const folder = scratchFolder();
  const [object, program] = [join(folder, `${name}.o`), join(folder, `${name}.efi`)];
  const source = join(import.meta.dirname, 'guest', `${name}.c`);
  execFileSync(gcc, [
    ...COMMON,
    ...UNTYPED_WORDS,
    ...NO_EXTRA_SECTIONS,
    ...TARGETS[bits].compile,
    source,
    '-o',
    object,
  ]);
  execFileSync(ld, [...TARGETS[bits].link, '--subsystem', '10', '--dll', '-s', '-e', 'start', object, '-o', program]);
  built.set(`${name}${bits}`, program);
  return program;
}

/** Creates a folder to serve as an EFI system partition (ESP). `files` maps each file's path to its content. */
export function espOf(files: Record<string, string | Uint8Array>): string {
  const folder = scratchFolder();
  for (const [path, content] of Object.entries(files)) scratchFile(path, content, folder);
  return folder;
}

/** Writes a disk as a sparse file, for other programs to read. */
export function diskFile({ blocks, extents }: SparseDisk): string {
  const path = scratchFile('disk.img', '');
  truncateSync(path, blocks * BLOCK_SIZE);
  const file = openSync(path, 'r+');
  for (const { offset, bytes } of extents) writeSync(file, bytes, 0, bytes.length, offset);
  closeSync(file);
  return path;
}

/** Boots through the API, and collects the run's console output, messages and trace. */
export async function start(options: BootOptions) {
  const output: Uint8Array[] = [];
  const messages: string[] = [];
  const trace: string[] = [];
  const vm = await boot({
    onOutput: (bytes) => void output.push(bytes.slice()),
    onMessage: (line) => void messages.push(line),
    onTrace: (line) => void trace.push(line),
    ...options,
  });
  const finish = async () => {
    const result = await vm.wait();
    return { result, text: Buffer.concat(output).toString(), messages, trace };
  };
  return { vm, finish };
}

export async function runToEnd(options: BootOptions) {
  return (await start(options)).finish();
}
