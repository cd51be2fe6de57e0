/** QEMU's firmware configuration device, through which firmware and guests read numbered items and named files. */
import { littleEndian, utf8 } from '../common/bytes.js';
import { FW_CFG_KEYS } from '../common/fw-cfg-keys.js';
import { InputError } from '../common/input-error.js';
import { KIB } from '../common/numbers.js';
import type { Board } from './board.js';
import type { AccessSize, Registers } from './bus.js';
import { deviceType, optional, portNumber, text } from './device-type.js';
import { PlainDevice } from './state.js';

/** Offsets from the first port. The DMA address is big-endian, and a write to its low half starts the transfer. */
const [SELECTOR, DATA, DMA_HIGH, DMA_LOW, PORTS] = [0, 1, 4, 8, 12];
const DMA_SIGNATURE = utf8('QEMU CFG');
/** The feature bits for the port interface and for DMA. */
const FEATURES = 3;
/** Old drivers set this bit in a key to write to the item. As in current QEMU, such writes are not supported. */
const WRITE_CHANNEL = 0x4000;

const DESCRIPTOR_SIZE = 16;
const DMA = { error: 0x01, read: 0x02, skip: 0x04, select: 0x08, write: 0x10 };
const DMA_PIECE = 256 * KIB;
/**
 * A DMA transfer stalls the CPU for one tick per this many bytes, which limits the host work per tick of guest time.
 */
const BYTES_PER_TICK = 16;

const DIRECTORY_ENTRY_SIZE = 64;
const LONGEST_NAME = 55;

/**
 * The content of an item or a file. Content that can change during a run is given as a function, which is called at
 * each access.
 */
export type FwCfgContent = Uint8Array | (() => Uint8Array);

export class FwCfg extends PlainDevice<{ key: number; position: number; dmaHigh: number }> implements Registers {
  readonly #items = new Map<number, FwCfgContent>();
  /** Sorted by name. A file's key is `firstFile` plus its index. */
  readonly #files: { name: string; content: FwCfgContent }[] = [];

  constructor(private readonly board: Board) {
    super(() => ({ key: 0, position: 0, dmaHigh: 0 }));
    const { cpus, memory } = board.config.hardware.description;
    this.setItem(FW_CFG_KEYS.signature, utf8('QEMU'));
    this.setItem(FW_CFG_KEYS.features, littleEndian(FEATURES, 4));
    this.setItem(FW_CFG_KEYS.ramSize, littleEndian(memory, 8));
    this.setItem(FW_CFG_KEYS.cpus, littleEndian(cpus, 2));
    this.setItem(FW_CFG_KEYS.mostCpus, littleEndian(cpus, 2));
    this.setItem(FW_CFG_KEYS.timerOnPin2, littleEndian(1, 4));
    this.setItem(FW_CFG_KEYS.directory, () => this.#directory());
  }

  setItem(key: number, content: FwCfgContent): void {
    this.#items.set(key, content);
  }

  /**
   * Adds a file, unless one of that name exists. The files that the machine's description lists are added first, so
   * they override any file of the same name that the firmware adds.
   */
  addFile(name: string, content: FwCfgContent): void {
    if (utf8(name).length > LONGEST_NAME) {
      throw new InputError(`the fw_cfg name ${JSON.stringify(name)} is longer than ${LONGEST_NAME} bytes.`);
    }
    if (this.#files.some((file) => file.name === name)) return;
    this.#files.push({ name, content });
    this.#files.sort((a, b) => (a.name < b.name ? -1 : 1));
  }

  read(offset: number, size: AccessSize): number {
    if (offset >= DMA_HIGH) {
      const bytes = DMA_SIGNATURE.subarray(offset - DMA_HIGH, offset - DMA_HIGH + size);
      return bytes.reduceRight((value, byte) => value * 256 + byte, 0);
    }
    return offset <= DATA ? (this.#selected[this.state.position++] ?? 0) : 0;
  }

  write(offset: number, value: number, size: AccessSize): void {
    const { state } = this;
    if (offset === SELECTOR && size === 2) this.#select(value);
    else if (offset === DMA_HIGH && size === 4) state.dmaHigh = swapBytes(value);
    else if (offset === DMA_LOW && size === 4) {
      const address = state.dmaHigh * 2 ** 32 + swapBytes(value);
      state.dmaHigh = 0;
      this.#transfer(address);
    }
  }

  #select(key: number): void {
    this.state.key = key & ~WRITE_CHANNEL;
    this.state.position = 0;
  }

  /** The content of the selected item. It is empty for an unknown key, and reads past its end give zeros. */
  get #selected(): Uint8Array {
    const { key } = this.state;
    return resolve(this.#items.get(key) ?? this.#files[key - FW_CFG_KEYS.firstFile]?.content);
  }

  #directory(): Uint8Array {
    const bytes = new Uint8Array(4 + DIRECTORY_ENTRY_SIZE * this.#files.length);
    const view = new DataView(bytes.buffer);
    view.setUint32(0, this.#files.length);
    for (const [index, { name, content }] of this.#files.entries()) {
      const at = 4 + DIRECTORY_ENTRY_SIZE * index;
      view.setUint32(at, resolve(content).length);
      view.setUint16(at + 4, FW_CFG_KEYS.firstFile + index);
      bytes.set(utf8(name), at + 8);
    }
    return bytes;
  }

  /**
   * Runs a DMA transfer. The guest's descriptor holds a control word, a length and an address. At the end, the control
   * word is overwritten with the status.
   */
  #transfer(descriptorAddress: number): void {
    const { dma } = this.board;
    if (!dma.contains(descriptorAddress, DESCRIPTOR_SIZE)) return;
    const view = new DataView(dma.read(descriptorAddress, DESCRIPTOR_SIZE).buffer);
    const [control, length, address] = [view.getUint32(0), view.getUint32(4), Number(view.getBigUint64(8))];
    if (control & DMA.select) this.#select(control >>> 16);
    const reads = (control & DMA.read) !== 0;
    // A write always fails, because no item is writable.
    const fails = length > 0 && (reads ? !dma.contains(address, length) : (control & DMA.write) !== 0);
    if (reads && length > 0 && !fails) this.#copyOut(address, length);
    if (control & (DMA.read | DMA.write | DMA.skip)) {
      this.state.position = Math.min(this.state.position + length, this.#selected.length);
    }
    dma.write(descriptorAddress, Uint8Array.of(0, 0, 0, fails ? DMA.error : 0));
  }

  #copyOut(address: number, length: number): void {
    const { dma, wiring } = this.board;
    const data = this.#selected.subarray(this.state.position, this.state.position + length);
    dma.write(address, data);
    const zeros = new Uint8Array(Math.min(DMA_PIECE, length - data.length));
    for (let done = data.length; done < length; done += DMA_PIECE) {
      dma.write(address + done, zeros.subarray(0, length - done));
    }
    wiring.stall(length / BYTES_PER_TICK);
  }
}

const EMPTY = new Uint8Array(0);

function resolve(content: FwCfgContent = EMPTY): Uint8Array {
  return typeof content === 'function' ? content() : content;
}

function swapBytes(value: number): number {
  return ((value << 24) | ((value & 0xff00) << 8) | ((value >>> 8) & 0xff00) | (value >>> 24)) >>> 0;
}

export const fwCfg = deviceType({
  properties: { port: portNumber },
  build(board, { id, port }) {
    board.fwCfg = board.add(id, new FwCfg(board));
    board.ports.mapWide('fw_cfg', port, PORTS, board.fwCfg);
  },
  acpi: ({ port }) => ({ devices: [{ name: 'FWCF', hardwareId: 'QEMU0002', resources: [{ port, count: PORTS }] }] }),
});

/** One fw_cfg file, as QEMU's `-fw_cfg` adds it. Its content is `text`, or else the bytes given as its back end. */
export const fwCfgFile = deviceType({
  properties: { name: text, text: optional<string>(text) },
  build(board, { id, name, text }) {
    board.need(FwCfg, id).addFile(name, text === undefined ? board.backend<Uint8Array>(id) : utf8(text));
  },
});
