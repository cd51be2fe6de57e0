/** Intel's 82540EM, QEMU's `e1000`: its registers, rings and interrupts. */
import { bytesOfNumber, readNumber } from '../../../common/little-endian.js';
import type { Board } from '../../board.js';
import { type AccessSize, extractBytes, insertBytes, type Registers } from '../../bus.js';
import { deviceType } from '../../device-type.js';
import type { PciFunction } from '../../pci/function.js';
import { type PciPlace, pciAddress, plugPci } from '../../pci/plug.js';
import { PlainDevice } from '../../state.js';
import { Pacer } from '../../storage/pacer.js';
import { type Card, cardProperties, DEFAULT_MAC, Network, parseMac, SMALLEST_FRAME } from '../link.js';
import { DEVICE, Eeprom, VENDOR } from './eeprom.js';
import { Phy } from './phy.js';
import * as chip from './registers.js';
import { Transmitter } from './transmitter.js';

const { REGISTER, RING, CAUSE, RCTL } = chip;

/** Bits of the STATUS register. `STATUS_SPEED` means full duplex at 1 Gbit/s. */
const [STATUS_SPEED, STATUS_LINK_UP] = [0x81, 0x02];
const DESCRIPTOR = { done: 0x01, endOfPacket: 0x02, ignoreChecksum: 0x04, reportStatus: 0x18 };
const ADDRESS_FILTERS = 16;
const CRC_SIZE = 4;
/** The I/O BAR has two ports: IOADDR selects a register, and IODATA reads or writes it. */
const [IO_ADDRESS, IO_DATA] = [0, 4];

type CardState = { registers: Record<string, number>; ioAddress: number; busyUntil: number };

function powerOnRegisters(mac: Uint8Array): Record<string, number> {
  return {
    [REGISTER.CTRL]: chip.CTRL.setLinkUp,
    [REGISTER.PBA]: 0x10_0030,
    [REGISTER.RAL]: readNumber(mac, 0, 4),
    [REGISTER.RAH]: chip.ADDRESS_VALID + readNumber(mac, 4, 2),
  };
}

class E1000 extends PlainDevice<CardState> implements Card, Registers {
  readonly #pci: PciFunction;
  readonly #eeprom: Eeprom;
  readonly #phy: Phy;
  readonly #transmitter: Transmitter;
  readonly #pacer: Pacer;
  #isServing = false;

  constructor(
    board: Board,
    place: PciPlace,
    readonly mac: Uint8Array,
    private readonly network: Network | undefined,
  ) {
    super(() => ({ registers: powerOnRegisters(mac), ioAddress: 0, busyUntil: 0 }));
    const ports: Registers = {
      read: (offset) => (offset === IO_DATA ? this.read(this.state.ioAddress, 4) : 0),
      write: (offset, value) => {
        if (offset === IO_ADDRESS) this.state.ioAddress = value;
        else if (offset === IO_DATA) this.write(this.state.ioAddress, value, 4);
      },
    };
    this.#pci = plugPci(board, place, {
      vendor: VENDOR,
      device: DEVICE,
      classCode: 0x020000,
      revision: 3,
      interruptPin: 1,
      bars: [
        { index: 0, kind: 'memory32', size: 0x2_0000, registers: this },
        { index: 1, kind: 'io', size: 0x40, registers: ports },
      ],
    });
    const { id } = place;
    this.#eeprom = board.add(`${id}.eeprom`, new Eeprom(mac));
    this.#phy = board.add(`${id}.phy`, new Phy(network !== undefined));
    const send = (frame: Uint8Array, isOffloaded: boolean): void => {
      this.#count(REGISTER.GPTC, REGISTER.TPT);
      network?.send(frame, isOffloaded);
    };
    this.#transmitter = board.add(`${id}.transmitter`, new Transmitter(this.#pci.dma, send));
    this.#pacer = new Pacer(
      board.clock,
      id,
      () => this.state,
      () => this.receive(),
    );
  }

  get wakesCpu(): boolean {
    return this.#canReceive && (this.#get(REGISTER.IMS) & CAUSE.received) !== 0 && this.#pci.reachesCpu();
  }

  /** Implements `Card.receive`. It processes the transmit ring as well as the receive ring. */
  receive(): void {
    if (this.#isServing) return;
    this.#isServing = true;
    try {
      this.#transmit();
      while (this.network?.hasFrame && this.#canReceive && this.#pacer.admit()) {
        this.#store(this.network.takeFrame(false).bytes);
      }
    } finally {
      this.#isServing = false;
    }
  }

  read(offset: number, size: AccessSize): number {
    const register = offset - (offset % 4);
    let value = this.#get(register);
    if (register === REGISTER.STATUS) value = STATUS_SPEED | (this.network ? STATUS_LINK_UP : 0);
    else if (register === REGISTER.EECD) value = this.#eeprom.pins;
    else if (register === REGISTER.ICR) this.#setCauses(0);
    else if (register >= chip.STATISTICS.start && register < chip.STATISTICS.end) this.#set(register, 0);
    return extractBytes(value, offset, size);
  }

  write(offset: number, written: number, size: AccessSize): void {
    const register = offset - (offset % 4);
    const value = insertBytes(0, offset, size, written);
    const [causes, mask] = [this.#get(REGISTER.ICR), this.#get(REGISTER.IMS)];
    if (register === REGISTER.CTRL && value & chip.CTRL.reset) this.#resetByDriver();
    else if (register === REGISTER.EECD) this.#eeprom.pins = value;
    else if (register === REGISTER.EERD) this.#set(register, this.#eeprom.readWord(value));
    else if (register === REGISTER.MDIC) this.#set(register, this.#phy.access(value));
    else if (register === REGISTER.ICR) this.#setCauses(causes & ~value);
    else if (register === REGISTER.ICS) this.#setCauses(causes | value);
    else if (register === REGISTER.IMS || register === REGISTER.IMC) {
      this.#set(REGISTER.IMS, register === REGISTER.IMS ? mask | value : mask & ~value);
      this.#setCauses(causes);
    } else if (register < chip.REGISTERS_END) {
      this.#set(register, insertBytes(this.#get(register), offset, size, written));
      this.receive();
    }
  }

  #get(register: number): number {
    return this.state.registers[register] ?? 0;
  }

  #set(register: number, value: number): void {
    this.state.registers[register] = value >>> 0;
  }

  #count(...registers: number[]): void {
    for (const register of registers) this.#set(register, this.#get(register) + 1);
  }

  #setCauses(causes: number): void {
    this.#set(REGISTER.ICR, causes);
    this.#pci.setInterrupt((causes & this.#get(REGISTER.IMS)) !== 0);
  }

  #raise(causes: number): void {
    this.#setCauses(this.#get(REGISTER.ICR) | causes);
  }

  #resetByDriver(): void {
    this.state.registers = powerOnRegisters(this.mac);
    this.#transmitter.reset();
    this.#setCauses(0);
  }

  /**
   * The address of the descriptor at a ring's head, or undefined if the driver has not handed that descriptor to the
   * card or if the ring is invalid.
   */
  #nextDescriptor(ring: number): number | undefined {
    const count = (this.#get(ring + RING.length) & 0xf_ff80) / chip.DESCRIPTOR_SIZE;
    const [head, tail] = [this.#get(ring + RING.head), this.#get(ring + RING.tail)];
    // Some drivers set the tail to the ring's length, to give the card every descriptor.
    if (head === tail || head >= count || tail > count) return undefined;
    const base = this.#get(ring + RING.baseHigh) * 2 ** 32 + ((this.#get(ring) & ~15) >>> 0);
    const address = base + head * chip.DESCRIPTOR_SIZE;
    return this.#pci.dma.contains(address, chip.DESCRIPTOR_SIZE) ? address : undefined;
  }

  /** Advances a ring's head, and returns whether it wrapped around to the start. */
  #advance(ring: number): boolean {
    const next =
      (this.#get(ring + RING.head) + 1) % ((this.#get(ring + RING.length) & 0xf_ff80) / chip.DESCRIPTOR_SIZE);
    this.#set(ring + RING.head, next);
    return next === 0;
  }

  #transmit(): void {
    const { dma } = this.#pci;
    const ring = REGISTER.TDBAL;
    if (!(this.#get(REGISTER.TCTL) & chip.TCTL_ENABLE)) return;
    for (
      let at = this.#nextDescriptor(ring);
      at !== undefined && this.#pacer.admit();
      at = this.#nextDescriptor(ring)
    ) {
      const descriptor = dma.read(at, chip.DESCRIPTOR_SIZE);
      this.#pacer.charge(this.#transmitter.take(descriptor));
      const reports = descriptor[11] & DESCRIPTOR.reportStatus;
      if (reports) dma.write(at + 12, Uint8Array.of(DESCRIPTOR.done));
      // A driver may set the tail to the ring's length. The head wraps to 0 before it can equal that value, so the ring
      // would never look empty. In that case the tail is wrapped to 0 along with the head.
      const tail = ring + RING.tail;
      const last = this.#get(ring + RING.head);
      if (this.#advance(ring) && this.#get(tail) === last + 1) this.#set(tail, 0);
      const isEmpty = this.#get(ring + RING.head) === this.#get(tail);
      this.#raise((reports ? CAUSE.transmitDone : 0) | (isEmpty ? CAUSE.transmitEmpty : 0));
    }
  }

  get #canReceive(): boolean {
    return (this.#get(REGISTER.RCTL) & RCTL.enable) !== 0 && this.#nextDescriptor(REGISTER.RDBAL) !== undefined;
  }

  /** The receive filter. Our network sends no multicast, so any group address is treated as a broadcast. */
  #accepts(frame: Uint8Array): boolean {
    const control = this.#get(REGISTER.RCTL);
    if (frame[0] & 1) return (control & RCTL.broadcast) !== 0;
    const [low, high] = [readNumber(frame, 0, 4), chip.ADDRESS_VALID + readNumber(frame, 4, 2)];
    for (let at = 0; at < 8 * ADDRESS_FILTERS; at += 8) {
      if (this.#get(REGISTER.RAL + at) === low && (this.#get(REGISTER.RAH + at) & 0x8000_ffff) >>> 0 === high)
        return true;
    }
    return (control & RCTL.anyUnicast) !== 0;
  }

  #store(frame: Uint8Array): void {
    if (!this.#accepts(frame)) return;
    const { dma } = this.#pci;
    const control = this.#get(REGISTER.RCTL);
    const sizeCode = (control >> 16) & 3;
    const bufferSize = (control & RCTL.largeBuffers && sizeCode ? 32768 : 2048) >> sizeCode;
    // Unless the driver has asked for the CRC to be stripped, the frame's length includes the CRC. Drivers never read
    // the CRC, so it is left as zeros.
    const bytes = new Uint8Array(Math.max(frame.length, SMALLEST_FRAME) + (control & RCTL.stripCrc ? 0 : CRC_SIZE));
    bytes.set(frame);
    this.#pacer.charge(bytes.length);
    for (let start = 0; start < bytes.length; start += bufferSize) {
      const at = this.#nextDescriptor(REGISTER.RDBAL);
      if (at === undefined) break;
      const part = bytes.subarray(start, start + bufferSize);
      const address = readNumber(dma.read(at, 8), 0, 8);
      if (address !== 0 && dma.contains(address, part.length)) dma.write(address, part);
      const isLast = start + part.length === bytes.length;
      const status = DESCRIPTOR.done | DESCRIPTOR.ignoreChecksum | (isLast ? DESCRIPTOR.endOfPacket : 0);
      dma.write(at + 8, Uint8Array.of(...bytesOfNumber(part.length, 4), status, 0, 0, 0));
      this.#advance(REGISTER.RDBAL);
    }
    this.#count(REGISTER.GPRC, REGISTER.TPR);
    this.#raise(CAUSE.received);
  }
}

export const e1000 = deviceType({
  properties: { ...pciAddress, ...cardProperties },
  build(board, device) {
    const network = device.network === undefined ? undefined : board.need(Network, device.id, device.network);
    const card = board.add(device.id, new E1000(board, device, parseMac(device.mac ?? DEFAULT_MAC), network));
    if (network) network.card = card;
  },
});
