/**
 * One IDE channel: the command and control blocks, PIO, and bus-master DMA. The DMA registers are specified in
 * "Programming Interface for Bus Master IDE Controller".
 */
import { readNumber } from '../../../common/little-endian.js';
import { type AccessSize, allOnes, extractBytes, insertBytes, type Registers } from '../../bus.js';
import type { Clock } from '../../clock.js';
import { type DmaMemory, type Segment, totalLength } from '../../dma.js';
import type { IrqLine } from '../../interrupts/irq.js';
import { PlainDevice } from '../../state.js';
import { FLUSH_TICKS, Pacer } from '../pacer.js';
import { finishTransfer, moveByDma, movePart } from '../transfer.js';
import { type AtaDevice, type AtaTransfer, COMMAND, PACKET_SIZE } from './device.js';
import { DEVICE, emptyTaskfile, IDLE, PACKET_PHASE, SOFTWARE_RESET, STATUS, type Taskfile } from './taskfile.js';

/** Offsets in the command block. The five `PARAMETERS` are at offsets 1 to 5. */
const [DATA, DEVICE_SELECT, COMMAND_OR_STATUS] = [0, 6, 7];
const PARAMETERS = ['features', 'count', 'lbaLow', 'lbaMid', 'lbaHigh'] as const;
/** Two obsolete bits of the device register, which read as set. */
const ALWAYS_SET = 0xa0;
const CONTROL = { interruptOff: 0x02, highOrderByte: 0x80 };

const DMA_COMMAND = { start: 0x01, writable: 0x09 };
const DMA_STATUS = { active: 0x01, error: 0x02, interrupt: 0x04, capable: 0x60 };
const [DMA_STATUS_OFFSET, DMA_TABLE_OFFSET] = [2, 4];
const PRD_SIZE = 8;
/** The most entries in a table of physical region descriptors (PRDs), which cannot be larger than 64 KiB. */
const MOST_PRDS = 0x10000 / PRD_SIZE;

type ChannelState = {
  taskfiles: Taskfile[];
  selected: number;
  control: number;
  interrupting: boolean;
  /**
   * The data phase of the command in progress. `active` is the unit that runs it: 0 for the master, 1 for the slave. If
   * `transfer` is null while `block` is set, the unit is waiting for an ATAPI packet.
   */
  transfer: AtaTransfer | null;
  active: number;
  /** For PIO: the bytes moved in earlier blocks, the current block, and the guest's offset in that block. */
  moved: number;
  block: Uint8Array | null;
  position: number;
  dmaCommand: number;
  dmaStatus: number;
  dmaTable: number;
  busyUntil: number;
};

export interface ChannelWiring {
  name: string;
  clock: Clock;
  irq: IrqLine;
  memory: DmaMemory;
  /** 0 is the master, and 1 the slave. */
  device(unit: number): AtaDevice | undefined;
}

function powerOnState(wiring: ChannelWiring): ChannelState {
  const taskfiles = [0, 1].map((unit) => {
    const taskfile = emptyTaskfile();
    wiring.device(unit)?.putSignature(taskfile);
    return taskfile;
  });
  const command = { transfer: null, active: 0, moved: 0, block: null, position: 0 };
  const dma = { dmaCommand: 0, dmaStatus: 0, dmaTable: 0, busyUntil: 0 };
  return { taskfiles, selected: 0, control: 0, interrupting: false, ...command, ...dma };
}

export class IdeChannel extends PlainDevice<ChannelState> {
  readonly #pacer: Pacer;

  readonly commandBlock: Registers = {
    read: (offset, size) => (offset === DATA ? this.#readData(size) : this.#readRegister(offset)),
    write: (offset, value, size) =>
      offset === DATA ? this.#writeData(value, size) : this.#writeRegister(offset, value & 0xff),
  };

  /** Reading the alternate status leaves the interrupt pending. */
  readonly controlBlock: Registers = { read: () => this.#status, write: (_offset, value) => this.#writeControl(value) };

  readonly busMaster: Registers = {
    read: (offset, size) => {
      const { dmaCommand, dmaStatus, dmaTable } = this.state;
      return extractBytes(offset >= DMA_TABLE_OFFSET ? dmaTable : dmaCommand | (dmaStatus << 16), offset, size);
    },
    write: (offset, value, size) => {
      const { state } = this;
      if (offset >= DMA_TABLE_OFFSET) state.dmaTable = (insertBytes(state.dmaTable, offset, size, value) & ~3) >>> 0;
      if (offset <= DMA_STATUS_OFFSET && offset + size > DMA_STATUS_OFFSET) {
        const written = value >>> (8 * (DMA_STATUS_OFFSET - offset));
        const cleared = written & (DMA_STATUS.error | DMA_STATUS.interrupt);
        state.dmaStatus = (state.dmaStatus & ~cleared & ~DMA_STATUS.capable) | (written & DMA_STATUS.capable);
      }
      if (offset === 0) this.#writeDmaCommand(value);
    },
  };

  constructor(private readonly wiring: ChannelWiring) {
    super(() => powerOnState(wiring));
    this.#pacer = new Pacer(
      wiring.clock,
      wiring.name,
      () => this.state,
      () => this.#serve(),
    );
  }

  /** As in QEMU, the status of an absent drive reads as zero. */
  get #status(): number {
    const { selected, taskfiles } = this.state;
    return this.wiring.device(selected) ? taskfiles[selected].status : 0;
  }

  get #taskfile(): Taskfile {
    return this.state.taskfiles[this.state.active];
  }

  get #device(): AtaDevice | undefined {
    return this.wiring.device(this.state.active);
  }

  #readRegister(offset: number): number {
    const { selected, taskfiles, control } = this.state;
    const taskfile = taskfiles[selected];
    if (offset === COMMAND_OR_STATUS) {
      this.#setInterrupt(false);
      return this.#status;
    }
    if (!this.wiring.device(0) && !this.wiring.device(1)) return 0;
    if (offset === DEVICE_SELECT) return taskfile.device | ALWAYS_SET;
    const name = PARAMETERS[offset - 1];
    if (name === 'features') return taskfile.error;
    return (control & CONTROL.highOrderByte ? taskfile[name] >> 8 : taskfile[name]) & 0xff;
  }

  /**
   * Writes a register of the command block. Both drives store the value, but only the selected drive runs a command.
   */
  #writeRegister(offset: number, value: number): void {
    const { state } = this;
    state.control &= ~CONTROL.highOrderByte;
    if (offset === COMMAND_OR_STATUS) this.#startCommand(value);
    else if (offset === DEVICE_SELECT) {
      state.selected = value & DEVICE.second ? 1 : 0;
      for (const taskfile of state.taskfiles) taskfile.device = value;
    } else {
      const name = PARAMETERS[offset - 1];
      for (const taskfile of state.taskfiles) taskfile[name] = ((taskfile[name] << 8) | value) & 0xffff;
    }
  }

  #writeControl(value: number): void {
    const { state } = this;
    const changed = state.control ^ value;
    state.control = value;
    if (changed & SOFTWARE_RESET) {
      const { taskfiles } = powerOnState(this.wiring);
      if (value & SOFTWARE_RESET) for (const taskfile of taskfiles) taskfile.status = STATUS.busy;
      Object.assign(state, { taskfiles, selected: 0, interrupting: false, transfer: null, block: null });
    }
    this.#setInterrupt(state.interrupting);
  }

  #setInterrupt(level: boolean): void {
    const { state } = this;
    const isAsserted = level && !(state.control & CONTROL.interruptOff);
    if (isAsserted && !state.interrupting) state.dmaStatus |= DMA_STATUS.interrupt;
    state.interrupting = level;
    this.wiring.irq.set(isAsserted);
  }

  #startCommand(command: number): void {
    const { state } = this;
    const device = this.wiring.device(state.selected);
    if (!device || state.control & SOFTWARE_RESET) return;
    // A new command replaces any command that the guest has left unfinished.
    if (state.transfer || state.block) this.#taskfile.status = IDLE;
    Object.assign(state, { active: state.selected, transfer: null, block: null });
    this.#setInterrupt(false);
    if (command === COMMAND.packet && device.isPacketDevice) {
      this.#taskfile.count = PACKET_PHASE.command;
      this.#offerBlock(PACKET_SIZE);
    } else
      this.#begin(device.start(command, this.#taskfile), command !== COMMAND.deviceReset || !device.isPacketDevice);
  }

  #begin(transfer: AtaTransfer | undefined, interrupts = true): void {
    Object.assign(this.state, { transfer: transfer ?? null, block: null, moved: 0 });
    if (!transfer) this.#setInterrupt(interrupts);
    else if (transfer.length > 0 && !transfer.byDma) this.#nextBlock(transfer);
    else {
      this.#taskfile.status = transfer.length > 0 ? IDLE | STATUS.dataRequest : STATUS.busy;
      this.#serve();
    }
  }

  #end(transfer: AtaTransfer, succeeded: boolean, interrupts = true): void {
    Object.assign(this.state, { transfer: null, block: null });
    this.#device?.complete(transfer, this.#taskfile, succeeded);
    if (interrupts) this.#setInterrupt(true);
  }

  #offerBlock(size: number): Uint8Array {
    const block = new Uint8Array(size);
    Object.assign(this.state, { block, position: 0 });
    Object.assign(this.#taskfile, { status: IDLE | STATUS.dataRequest, error: 0 });
    return block;
  }

  #nextBlock(transfer: AtaTransfer): void {
    const { moved } = this.state;
    const toGuest = transfer.direction === 'toGuest';
    const block = this.#offerBlock(Math.min(transfer.blockSize, transfer.length - moved));
    if (transfer.isPacket) {
      const count = toGuest ? PACKET_PHASE.dataIn : PACKET_PHASE.dataOut;
      Object.assign(this.#taskfile, { count, lbaMid: block.length & 0xff, lbaHigh: block.length >> 8 });
    }
    if (toGuest && !movePart(this.#device?.drive, transfer, moved, block)) this.#end(transfer, false);
    // Each block raises an interrupt, except the first block of a disk write, which the guest sends without waiting.
    else if (toGuest || moved > 0 || transfer.isPacket) this.#setInterrupt(true);
  }

  #blockDone(block: Uint8Array): void {
    const { state } = this;
    const { transfer } = state;
    const drive = this.#device?.drive;
    if (!transfer) {
      this.#begin(this.#device?.startPacket(block, this.#taskfile));
      return;
    }
    const toGuest = transfer.direction === 'toGuest';
    const succeeded = toGuest || movePart(drive, transfer, state.moved, block);
    state.moved += block.length;
    if (succeeded && state.moved < transfer.length) this.#nextBlock(transfer);
    // The end of a command raises an interrupt, except for a disk read. A read interrupts only before each block.
    else this.#end(transfer, succeeded && finishTransfer(drive, transfer), transfer.isPacket || !toGuest);
  }

  #readData(size: AccessSize): number {
    const { state } = this;
    const { block, position } = state;
    if (!block || state.transfer?.direction !== 'toGuest') return allOnes(size);
    state.position += size;
    if (state.position >= block.length) this.#blockDone(block);
    return readNumber(block, position, size);
  }

  #writeData(value: number, size: AccessSize): void {
    const { state } = this;
    const { block } = state;
    if (!block || state.transfer?.direction === 'toGuest') return;
    for (let index = 0; index < size; index++) block[state.position++] = value >>> (8 * index);
    if (state.position >= block.length) this.#blockDone(block);
  }

  #writeDmaCommand(value: number): void {
    const { state } = this;
    const starts = value & ~state.dmaCommand & DMA_COMMAND.start;
    state.dmaCommand = value & DMA_COMMAND.writable;
    if (!(value & DMA_COMMAND.start)) state.dmaStatus &= ~DMA_STATUS.active;
    if (!starts) return;
    state.dmaStatus |= DMA_STATUS.active;
    this.#serve();
  }

  /**
   * Carries out a command that has no data or that uses DMA. A DMA command waits until the guest has also started the
   * bus master.
   */
  #serve(): void {
    const { transfer, block, dmaStatus } = this.state;
    if (!transfer || block || (transfer.length > 0 && !(dmaStatus & DMA_STATUS.active))) return;
    // The pacer delays only commands that cost the host work: those that move data or flush.
    if ((transfer.length > 0 || transfer.flushes) && !this.#pacer.admit()) return;
    if (transfer.flushes) this.#pacer.charge(FLUSH_TICKS);
    if (transfer.length > 0) this.#moveByDma(transfer);
    else this.#end(transfer, finishTransfer(this.#device?.drive, transfer));
  }

  #moveByDma(transfer: AtaTransfer): void {
    const { state } = this;
    const segments = this.#readPrdTable();
    const room = totalLength(segments ?? []);
    this.#pacer.charge(Math.min(room, transfer.length) + PRD_SIZE * (segments?.length ?? MOST_PRDS));
    const outcome = segments ? moveByDma(this.#device?.drive, transfer, segments, this.wiring.memory) : 'bad address';
    // The bus master stays active only if the PRD table describes more bytes than the transfer has.
    if (outcome !== 'done' || room <= transfer.length) state.dmaStatus &= ~DMA_STATUS.active;
    if (outcome === 'bad address') state.dmaStatus |= DMA_STATUS.error;
    // If the PRD table is shorter than the transfer, there is no interrupt. Otherwise the bus master's interrupt bit is
    // set, even if the drive's interrupt is disabled.
    const isShort = outcome === 'done' && room < transfer.length;
    if (!isShort) state.dmaStatus |= DMA_STATUS.interrupt;
    this.#end(transfer, outcome === 'done', !isShort);
  }

  #readPrdTable(): Segment[] | undefined {
    const { memory } = this.wiring;
    const segments: Segment[] = [];
    for (let at = this.state.dmaTable; segments.length < MOST_PRDS && memory.contains(at, PRD_SIZE); at += PRD_SIZE) {
      const entry = memory.read(at, PRD_SIZE);
      segments.push({ address: readNumber(entry, 0, 4), length: readNumber(entry, 4, 2) & ~1 || 0x10000 });
      const isLast = entry[7] & 0x80;
      if (isLast) return segments;
    }
    return undefined;
  }
}
