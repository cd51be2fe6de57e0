/** One port of an AHCI controller: its registers and its command list (AHCI 1.3, sections 3.3, 4.2 and 5). */
import { bytesOfNumber, readNumber } from '../../../common/little-endian.js';
import type { Clock } from '../../clock.js';
import { type DmaMemory, type Segment, totalLength } from '../../dma.js';
import { PlainDevice } from '../../state.js';
import { FLUSH_TICKS, Pacer } from '../pacer.js';
import { moveByDma } from '../transfer.js';
import { type AtaDevice, type AtaTransfer, COMMAND, PACKET_SIZE } from './device.js';
import { emptyTaskfile, SOFTWARE_RESET, STATUS, type Taskfile } from './taskfile.js';

/** The register names from the AHCI specification, without the prefix "Px". */
const [CLB, CLBU, FB, FBU, IS, IE, CMD] = [0x00, 0x04, 0x08, 0x0c, 0x10, 0x14, 0x18];
const [TFD, SIG, SSTS, SCTL, SERR, CI] = [0x20, 0x24, 0x28, 0x2c, 0x30, 0x38];

const CMD_BITS = { start: 0x1, spinUp: 0x2, powerOn: 0x4, override: 0x8, receive: 0x10, atapi: 0x0300_0000 };
const CMD_RUNNING = { receive: 0x4000, list: 0x8000 };
const INTERRUPT = { registerFis: 0x1, pioSetupFis: 0x2, overflow: 1 << 24, busFault: 1 << 29, taskfileError: 1 << 30 };
/** The value of PxSSTS when a device is present, the link runs at 1.5 Gbit/s, and the interface is active. */
const LINK_UP = 0x113;
const [DETECTION, COMRESET] = [0xf, 1];
/** The values of PxTFD's status byte and of PxSIG before a device has reported its own. */
const [NO_STATUS, NO_SIGNATURE] = [0x7f, 0xffff_ffff];

const FIS = { toDevice: 0x27, register: 0x34, pioSetup: 0x5f, size: 20, isCommand: 0x80, interrupts: 0x40 };
const RECEIVED_AT = { pioSetup: 0x20, register: 0x40 };
const HEADER = { size: 32, prdCount: 2, byteCount: 4, table: 8 };
const TABLE = { packet: 0x40, prds: 0x80 };
const PRD_SIZE = 16;

type PortState = {
  /** The registers from CLB to FBU. */
  addresses: number[];
  interrupts: number;
  enabledInterrupts: number;
  command: number;
  control: number;
  issued: number;
  taskfile: Taskfile;
  /** Whether the FIS with the device's signature has been received. */
  hasSignature: boolean;
  /** After a task file error or a bus fault, no command runs until the driver restarts the port. */
  isStopped: boolean;
  busyUntil: number;
};

export interface PortWiring {
  name: string;
  clock: Clock;
  memory: DmaMemory;
  device(): AtaDevice | undefined;
  /** `isNew` is true if an enabled interrupt has just been raised. */
  interruptsChanged(isNew: boolean): void;
}

export class AhciPort extends PlainDevice<PortState> {
  readonly #pacer: Pacer;

  constructor(private readonly wiring: PortWiring) {
    super(() => ({
      addresses: [0, 0, 0, 0],
      interrupts: 0,
      enabledInterrupts: 0,
      command: 0,
      control: 0,
      issued: 0,
      taskfile: { ...emptyTaskfile(), status: NO_STATUS },
      hasSignature: false,
      isStopped: false,
      busyUntil: 0,
    }));
    this.#pacer = new Pacer(
      wiring.clock,
      wiring.name,
      () => this.state,
      () => this.#serve(),
    );
    this.reset();
  }

  get isInterrupting(): boolean {
    return (this.state.interrupts & this.state.enabledInterrupts) !== 0;
  }

  override reset(): void {
    super.reset();
    this.#resetLink();
  }

  /** An HBA reset by the driver, which keeps the addresses of the command list and of the received FISes. */
  resetByDriver(): void {
    const { addresses, busyUntil } = this.state;
    this.reset();
    Object.assign(this.state, { addresses, busyUntil });
  }

  read(offset: number): number {
    const { state } = this;
    const device = this.wiring.device();
    switch (offset) {
      case IS:
        return state.interrupts;
      case IE:
        return state.enabledInterrupts;
      case CMD: {
        const receiving = state.command & CMD_BITS.receive ? CMD_RUNNING.receive : 0;
        const running = state.command & CMD_BITS.start ? CMD_RUNNING.list : 0;
        return state.command | CMD_BITS.spinUp | CMD_BITS.powerOn | receiving | running;
      }
      case TFD:
        return (state.taskfile.error << 8) | state.taskfile.status;
      case SIG:
        return device ? (device.isPacketDevice ? 0xeb14_0101 : 0x0000_0101) : NO_SIGNATURE;
      case SSTS:
        return device && (state.control & DETECTION) !== COMRESET ? LINK_UP : 0;
      case SCTL:
        return state.control;
      case CI:
        return state.issued;
      case SERR:
        return 0;
      default:
        return offset <= FBU ? state.addresses[offset / 4] : 0;
    }
  }

  write(offset: number, value: number): void {
    const { state } = this;
    if (offset <= FBU) state.addresses[offset / 4] = value;
    else if (offset === IS || offset === IE) {
      const wasInterrupting = this.isInterrupting;
      if (offset === IS) state.interrupts &= ~value;
      else state.enabledInterrupts = value;
      this.wiring.interruptsChanged(this.isInterrupting && !wasInterrupting);
    } else if (offset === CMD) this.#writeCommand(value);
    else if (offset === SCTL) {
      const endsReset = (state.control & DETECTION) === COMRESET && (value & DETECTION) === 0;
      state.control = value;
      if (endsReset) this.#resetLink();
    } else if (offset === CI && state.command & CMD_BITS.start) {
      state.issued |= value;
      this.#serve();
    }
  }

  #writeCommand(value: number): void {
    const { state } = this;
    state.command = value & (CMD_BITS.start | CMD_BITS.receive | CMD_BITS.atapi);
    if (value & CMD_BITS.override) state.taskfile.status &= ~(STATUS.busy | STATUS.dataRequest);
    if (!(value & CMD_BITS.start)) Object.assign(state, { issued: 0, isStopped: false });
    this.#sendSignature();
  }

  #resetLink(): void {
    Object.assign(this.state, { issued: 0, isStopped: false, hasSignature: false });
    this.wiring.device()?.putSignature(this.state.taskfile);
    this.#sendSignature();
  }

  /** The device sends its signature FIS once, as soon as the driver enables FIS receive. */
  #sendSignature(): void {
    const { state } = this;
    if (state.hasSignature || !this.wiring.device() || !(state.command & CMD_BITS.receive)) return;
    state.hasSignature = true;
    this.#receive(RECEIVED_AT.register, FIS.register, 0);
  }

  #address(low: number, high: number): number {
    return this.state.addresses[high / 4] * 2 ** 32 + this.state.addresses[low / 4];
  }

  #raise(interrupts: number): void {
    const { state } = this;
    state.interrupts |= interrupts;
    if (interrupts & (INTERRUPT.taskfileError | INTERRUPT.busFault)) state.isStopped = true;
    this.wiring.interruptsChanged((interrupts & state.enabledInterrupts) !== 0);
  }

  /**
   * Writes a FIS from the device into the guest's receive area, at `offset`. The same code builds a Register FIS and a
   * PIO Setup FIS, because their taskfile fields have the same offsets.
   */
  #receive(offset: number, type: number, byteCount: number): void {
    const { status, error, lbaLow, lbaMid, lbaHigh, device, count } = this.state.taskfile;
    const lba = [lbaLow, lbaMid, lbaHigh];
    const fis = new Uint8Array(FIS.size);
    fis.set([
      type,
      FIS.interrupts,
      status,
      error,
      ...lba,
      device,
      ...lba.map((part) => part >> 8),
      0,
      count,
      count >> 8,
    ]);
    if (type === FIS.pioSetup) fis.set([status, byteCount, byteCount >> 8], 15);
    const address = this.#address(FB, FBU) + offset;
    const { memory } = this.wiring;
    if (this.state.command & CMD_BITS.receive && memory.contains(address, FIS.size)) memory.write(address, fis);
  }

  #serve(): void {
    const { state } = this;
    const device = this.wiring.device();
    while (device && state.issued !== 0 && !state.isStopped && this.#pacer.admit()) {
      const slot = 31 - Math.clz32(state.issued & -state.issued);
      const interrupts = this.#runCommand(device, this.#address(CLB, CLBU) + slot * HEADER.size);
      // A failed command keeps its bit in PxCI, so that the driver can tell which one failed.
      if (!(interrupts & (INTERRUPT.taskfileError | INTERRUPT.busFault))) state.issued &= ~(1 << slot);
      this.#raise(interrupts);
    }
  }

  /** Runs the command whose header is at `headerAddress`, and returns the PxIS bits to set. */
  #runCommand(device: AtaDevice, headerAddress: number): number {
    const { memory } = this.wiring;
    if (!memory.contains(headerAddress, HEADER.size)) return INTERRUPT.busFault;
    const header = memory.read(headerAddress, HEADER.size);
    const tableAddress = readNumber(header, HEADER.table, 8);
    const tableSize = TABLE.prds + PRD_SIZE * readNumber(header, HEADER.prdCount, 2);
    if (!memory.contains(tableAddress, tableSize)) return INTERRUPT.busFault;
    const table = memory.read(tableAddress, tableSize);
    this.#pacer.charge(tableSize);
    if (table[0] !== FIS.toDevice) return INTERRUPT.busFault;
    if (!(table[1] & FIS.isCommand)) {
      // This FIS writes the device control register. A software reset takes two such FISes: the first sets SRST, and
      // the second clears it.
      if (table[15] & SOFTWARE_RESET) return 0;
      device.putSignature(this.state.taskfile);
      this.#receive(RECEIVED_AT.register, FIS.register, 0);
      return INTERRUPT.registerFis;
    }

    const taskfile = taskfileOf(table);
    this.state.taskfile = taskfile;
    const isPacket = table[2] === COMMAND.packet && device.isPacketDevice;
    const packet = table.subarray(TABLE.packet, TABLE.packet + PACKET_SIZE);
    const transfer = isPacket ? device.startPacket(packet, taskfile) : device.start(table[2], taskfile);
    const interrupts = transfer ? this.#moveData(device, transfer, segmentsOf(table), headerAddress) : 0;
    this.#receive(RECEIVED_AT.register, FIS.register, 0);
    return interrupts | INTERRUPT.registerFis | (taskfile.status & STATUS.error ? INTERRUPT.taskfileError : 0);
  }

  #moveData(device: AtaDevice, transfer: AtaTransfer, segments: Segment[], headerAddress: number): number {
    const { memory } = this.wiring;
    const moved = Math.min(transfer.length, totalLength(segments));
    this.#pacer.charge(moved + (transfer.flushes ? FLUSH_TICKS : 0));
    const outcome = moveByDma(device.drive, transfer, segments, memory);
    // The PRD table may be shorter than the data. For sector data that is an overflow error. Any other reply is just
    // cut short, because drivers often provide less room than a packet command's reply needs.
    const overflows = moved < transfer.length && transfer.offset !== null;
    device.complete(transfer, this.state.taskfile, outcome === 'done' && !overflows);
    memory.write(headerAddress + HEADER.byteCount, bytesOfNumber(outcome === 'done' ? moved : 0, 4));
    if (outcome === 'bad address') return INTERRUPT.busFault;
    if (overflows) return INTERRUPT.overflow;
    if (transfer.byDma || transfer.length === 0 || outcome !== 'done') return 0;
    this.#receive(RECEIVED_AT.pioSetup, FIS.pioSetup, Math.min(moved, transfer.blockSize));
    return INTERRUPT.pioSetupFis;
  }
}

function taskfileOf(fis: Uint8Array): Taskfile {
  const pair = (low: number, high: number): number => fis[low] | (fis[high] << 8);
  const address = { lbaLow: pair(4, 8), lbaMid: pair(5, 9), lbaHigh: pair(6, 10), device: fis[7] };
  return { ...emptyTaskfile(), features: pair(3, 11), count: pair(12, 13), ...address };
}

function segmentsOf(table: Uint8Array): Segment[] {
  return Array.from({ length: (table.length - TABLE.prds) / PRD_SIZE }, (_, index) => {
    const at = TABLE.prds + index * PRD_SIZE;
    return { address: readNumber(table, at, 8), length: (readNumber(table, at + 12, 4) & 0x3f_ffff) + 1 };
  });
}
