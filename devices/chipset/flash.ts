/** A byte-wide NOR flash with Intel's command set (CFI command set 1), like the `pflash` of QEMU's PC boards. */
import { bytesOfNumber, readNumber } from '../../common/little-endian.js';
import { PAGE } from '../../common/numbers.js';
import type { AccessSize, Registers } from '../bus.js';
import type { MemoryBlock, MemoryMap, MemoryWindow } from '../memory-map.js';
import { type DeviceState, PlainDevice } from '../state.js';

const SECTOR_SIZE = PAGE;
const STATUS_READY = 0x80;
const STATUS_BAD_SEQUENCE = 0x30;
const CLEAR_STATUS = 0x50;
const CONFIRM = 0xd0;

/** The mode decides what the next read returns, or which command the next write completes. */
type Mode = 'array' | 'status' | 'identifier' | 'query' | 'program' | 'erase' | 'lock';

/** The mode that each command enters. Any command that is not listed, such as 0xFF, returns the chip to array mode. */
const MODE_AFTER = new Map<number, Mode>([
  [0x10, 'program'],
  [0x40, 'program'],
  [0x20, 'erase'],
  [0x60, 'lock'],
  [0x70, 'status'],
  [0x90, 'identifier'],
  [0x98, 'query'],
]);

export class Flash extends PlainDevice<{ mode: Mode; status: number }> implements Registers {
  readonly #block: MemoryBlock;
  readonly #window: MemoryWindow;

  constructor(
    map: MemoryMap,
    private readonly base: number,
    size: number,
  ) {
    super(() => ({ mode: 'array', status: STATUS_READY }));
    this.#block = map.createBlock('the flash', size);
    this.#window = map.createWindow('over-ram');
    this.#remap();
  }

  override reset(): void {
    super.reset();
    this.#remap();
  }

  override load(state: DeviceState): void {
    super.load(state);
    this.#remap();
  }

  read(offset: number, size: AccessSize): number {
    const { mode, status } = this.state;
    if (mode === 'array') return readNumber(this.#block.bytes, offset, size);
    if (mode === 'query') return queryTable(this.#block.size)[offset] ?? 0;
    return mode === 'identifier' ? 0 : status;
  }

  write(offset: number, value: number, size: AccessSize): void {
    const { state } = this;
    const { mode } = state;
    const command = value & 0xff;
    if (mode === 'program') {
      // Programming a real chip can only clear bits. Like QEMU, we store the whole value. OVMF's flash detection
      // accepts both behaviours.
      this.#block.write(offset, bytesOfNumber(value, Math.min(size, this.#block.size - offset)));
    } else if (mode === 'erase' && command === CONFIRM) {
      this.#block.write(offset - (offset % SECTOR_SIZE), new Uint8Array(SECTOR_SIZE).fill(0xff));
    } else if (mode === 'erase') state.status |= STATUS_BAD_SEQUENCE;

    if (mode === 'program' || mode === 'erase' || mode === 'lock') {
      state.mode = 'status';
      state.status |= STATUS_READY;
    } else {
      state.mode = MODE_AFTER.get(command) ?? 'array';
      // QEMU's Clear Status also clears the ready bit, and OVMF relies on that to detect the flash.
      if (command === CLEAR_STATUS) state.status = 0;
    }
    this.#remap();
  }

  /**
   * Maps the chip for its current mode. In array mode, reads go straight to the chip's memory, so they are fast and
   * code can run from the chip. All other accesses go through `read` and `write`.
   */
  #remap(): void {
    const block = this.#block;
    const read = this.state.mode === 'array' ? { block } : 'mmio';
    this.#window.map({ base: this.base, size: block.size, read, write: 'mmio' });
  }
}

/** The Common Flash Interface's answer to a query (JEDEC JESD68): the command set, the size and the sectors. */
function queryTable(size: number): Uint8Array {
  const table = new Uint8Array(0x31);
  table.set([0x51, 0x52, 0x59, 1], 0x10);
  table[0x27] = Math.ceil(Math.log2(size));
  table.set([1, ...bytesOfNumber(size / SECTOR_SIZE - 1, 2), ...bytesOfNumber(SECTOR_SIZE / 256, 2)], 0x2c);
  return table;
}
