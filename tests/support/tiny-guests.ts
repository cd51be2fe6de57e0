import { fromHex, utf8 } from '../../common/bytes.js';
import { type BootOptions, boot } from '../../host/index.js';
import { probeKernel } from './guests.js';

const ROM_SIZE = 0x10000;
const TEXT = 0x100;

/** Real-mode code for what a guest does after it has printed. */
export const THEN = {
  /** Halts for good: cli; hlt */
  halt: 'fa f4',
  /** Loops for ever: jmp $ */
  spin: 'eb fe',
  /** Powers off through ACPI: mov dx, 0x604; mov ax, 0x2000; out dx, ax */
  powerOff: 'ba 0406 b8 0020 ef f4',
  /** Starts the ROM's code again: jmp 0xf000:0 */
  again: 'ea 0000 00f0',
};

/** A ROM that prints to COM1 by polling, as printk does, and then runs the code given. */
export function printingRom(text: string | Uint8Array, then: string) {
  const bytes = typeof text === 'string' ? utf8(text) : text;
  const rom = new Uint8Array(ROM_SIZE);
  // This code prints the text. LENGTH is filled in below.
  // mov dx, 0x3f8; mov si, TEXT; mov cx, LENGTH; jcxz done; next: cs lodsb; out dx, al; loop next; done:
  rom.set(fromHex(`ba f803 be 0001 b9 0000 e3 05 2e ac ee e2 fb ${then}`));
  new DataView(rom.buffer).setUint16(7, bytes.length, true);
  rom.set(bytes, TEXT);
  rom.set(fromHex(THEN.again), ROM_SIZE - 16);
  return rom;
}

export function probe(ending = '', options: BootOptions = {}): BootOptions {
  return { kernel: probeKernel(), memory: 16, append: ending && `probe=${ending}`, ...options };
}

export function printing(text: string | Uint8Array, then: string, options: BootOptions = {}): BootOptions {
  return { bios: printingRom(text, then), memory: 16, ...options };
}

/** Boots a guest, runs it to the end, and returns the result together with the console's text. */
export async function runToEnd(options: BootOptions) {
  const chunks: Uint8Array[] = [];
  const vm = await boot({ ...options, onOutput: (bytes) => chunks.push(bytes) });
  await vm.wait();
  return { ...(await vm.stop()), output: Buffer.concat(chunks).toString() };
}
