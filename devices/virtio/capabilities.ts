import { type AccessSize, allOnes, insertBytes, type Registers } from '../bus.js';
import { BAR_SIZE, CAPABILITIES, type PciFunction } from '../pci/header.js';
import { PlainDevice } from '../state.js';

/** Each structure has a page of the BAR. */
export const STRUCTURE_SIZE = 0x1000;
export const STRUCTURES = { common: 0x0000, isr: 0x1000, device: 0x2000, notify: 0x3000 } as const;
export const COMMON_SIZE = 0x38;

const VENDOR_SPECIFIC = 0x09;
/** Four words, and a fifth: a multiplier of 0 for the notify structure, and the data of the window. */
const CAPABILITY_SIZE = 20;
const LIST = [
  { type: 1, offset: STRUCTURES.common, length: COMMON_SIZE },
  { type: 2, offset: STRUCTURES.notify, length: 4 },
  { type: 3, offset: STRUCTURES.isr, length: 1 },
  { type: 4, offset: STRUCTURES.device, length: STRUCTURE_SIZE },
  { type: 5, offset: 0, length: 0 },
];
/** The last capability is a window onto the BAR, for firmware that cannot map it. */
const WINDOW = CAPABILITIES + (LIST.length - 1) * CAPABILITY_SIZE;
const WINDOW_DATA = WINDOW + 16;

/** The window's BAR number, offset and length. */
type WindowState = { words: number[] };

/** The PCI capabilities that tell a driver where the virtio structures are. */
export class VirtioCapabilities extends PlainDevice<WindowState> implements PciFunction {
  constructor(private readonly bar: Registers) {
    super(() => ({ words: [0, 0, 0] }));
  }

  readConfig(offset: number): number {
    if (offset === WINDOW_DATA) return this.#windowOpen ? this.bar.read(this.state.words[1], this.#windowSize) : 0;
    if (offset > WINDOW) return this.state.words[(offset - WINDOW) / 4 - 1] ?? 0;
    const index = Math.floor((offset - CAPABILITIES) / CAPABILITY_SIZE);
    const start = CAPABILITIES + index * CAPABILITY_SIZE;
    const next = start === WINDOW ? 0 : start + CAPABILITY_SIZE;
    const entry = LIST[index];
    const header = (entry.type << 24) | (CAPABILITY_SIZE << 16) | (next << 8) | VENDOR_SPECIFIC;
    return [header, 0, entry.offset, entry.length, 0][(offset - start) / 4];
  }

  writeConfig(offset: number, value: number, size: AccessSize): void {
    const { words } = this.state;
    const index = ((offset - WINDOW) >> 2) - 1;
    if (index >= 0 && index < words.length) words[index] = insertBytes(words[index], offset, size, value);
    else if (offset === WINDOW_DATA && this.#windowOpen) {
      this.bar.write(words[1], (value & allOnes(this.#windowSize)) >>> 0, this.#windowSize);
    }
  }

  get #windowSize(): AccessSize {
    return this.state.words[2] as AccessSize;
  }

  get #windowOpen(): boolean {
    const [bar, offset, length] = this.state.words;
    return (bar & 0xff) === 0 && [1, 2, 4].includes(length) && offset % length === 0 && offset < BAR_SIZE;
  }
}
