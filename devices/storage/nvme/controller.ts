/** An NVM Express controller with one namespace: its registers, queues and interrupts, and the I/O commands. */
import { bytesOfNumber } from '../../../common/little-endian.js';
import { alignDown, PAGE } from '../../../common/numbers.js';
import type { Board } from '../../board.js';
import { type AccessSize, extractBytes, type Registers } from '../../bus.js';
import { deviceType } from '../../device-type.js';
import type { PciFunction } from '../../pci/function.js';
import { type PciPlace, pciAddress, plugPci } from '../../pci/plug.js';
import { PlainDevice } from '../../state.js';
import { SECTOR_SIZE } from '../disk.js';
import type { Drive } from '../drive.js';
import { FLUSH_TICKS, Pacer } from '../pacer.js';
import { FLUSH, moveByDma, onDrive, type Transfer } from '../transfer.js';
import { driveProperties } from '../unit.js';
import {
  adminCommand,
  type CompletionQueue,
  type Outcome,
  type Queues,
  type SubmissionQueue,
  VENDOR,
  VERSION,
} from './admin.js';
import * as wire from './wire.js';

const { STATUS } = wire;

/**
 * The registers (NVM Express 1.4, section 3.1). The four 32-bit words that start at ASQ hold the addresses of the two
 * admin queues.
 */
const [CAP, CAP_HIGH, VS, INTMS, INTMC, CC, CSTS, AQA, ASQ] = [0x00, 0x04, 0x08, 0x0c, 0x10, 0x14, 0x1c, 0x24, 0x28];
const DOORBELLS = 0x1000;
/**
 * The low half of the CAP register: ready within 7.5 seconds, queues must be contiguous, and the largest queue size.
 */
const CAPABILITIES = (15 << 24) | (1 << 16) | (wire.LARGEST_QUEUE - 1);
const NVM_COMMAND_SET = 1 << 5;
const CC_BITS = { enable: 0x1, pageSize: 0x780, shutdown: 0xc000 };
const CSTS_BITS = { ready: 0x1, fatal: 0x2, shutdownComplete: 0x8 };
const OPCODE = { flush: 0, write: 1, read: 2 };
const FORCE_UNIT_ACCESS = 1 << 30;
const ALL_NAMESPACES = 0xffff_ffff;
const DO_NOT_RETRY = 0x8000;

type NvmeState = Queues & {
  configuration: number;
  status: number;
  interruptMask: number;
  adminSizes: number;
  adminAddresses: number[];
  busyUntil: number;
};

function noQueues(): Pick<Queues, 'submission' | 'completion'> {
  const [submission, completion] = [0, 1].map(() => new Array(wire.IO_QUEUES + 1).fill(null));
  return { submission, completion };
}

class NvmeController extends PlainDevice<NvmeState> implements Registers {
  readonly #pci: PciFunction;
  readonly #pacer: Pacer;

  constructor(
    board: Board,
    place: PciPlace,
    private readonly drive: Drive,
    private readonly serial: string,
  ) {
    const registers = { configuration: 0, status: 0, interruptMask: 0, adminSizes: 0 };
    super(() => ({ ...noQueues(), ...registers, adminAddresses: [0, 0, 0, 0], writeCache: true, busyUntil: 0 }));
    this.#pci = plugPci(board, place, {
      vendor: VENDOR,
      device: 0x0010,
      classCode: 0x010802,
      revision: 2,
      interruptPin: 1,
      bars: [{ index: 0, kind: 'memory64', size: 0x4000, registers: this }],
      msix: { vectors: wire.IO_QUEUES + 1, bar: 0, tableOffset: 0x2000, pendingOffset: 0x3000 },
    });
    this.#pacer = new Pacer(
      board.clock,
      place.id,
      () => this.state,
      () => this.#serve(),
    );
  }

  read(offset: number, size: AccessSize): number {
    return extractBytes(this.#readRegister(offset & ~3), offset, size);
  }

  write(offset: number, value: number): void {
    const { state } = this;
    if (offset % 4 !== 0) return;
    if (offset >= DOORBELLS) this.#ring((offset - DOORBELLS) / 4, value);
    else if (offset === CC) this.#configure(value);
    else if (offset === INTMS) state.interruptMask |= value;
    else if (offset === INTMC) state.interruptMask &= ~value;
    else if (offset === AQA) state.adminSizes = value & 0x0fff_0fff;
    else if (offset >= ASQ && offset < ASQ + 16) state.adminAddresses[(offset - ASQ) / 4] = value;
    this.#updatePin();
  }

  #readRegister(offset: number): number {
    const { state } = this;
    switch (offset) {
      case CAP:
        return CAPABILITIES;
      case CAP_HIGH:
        return NVM_COMMAND_SET;
      case VS:
        return VERSION;
      case INTMS:
      case INTMC:
        return state.interruptMask;
      case CC:
        return state.configuration;
      case CSTS:
        return state.status;
      case AQA:
        return state.adminSizes;
      default:
        return state.adminAddresses[(offset - ASQ) / 4] ?? 0;
    }
  }

  #configure(value: number): void {
    const { state, drive } = this;
    const changed = state.configuration ^ value;
    state.configuration = value;
    if (changed & CC_BITS.enable) {
      Object.assign(state, { ...noQueues(), status: 0, interruptMask: 0 });
      if (value & CC_BITS.enable) this.#enable();
    }
    if (!(value & CC_BITS.shutdown)) state.status &= ~CSTS_BITS.shutdownComplete;
    else if (changed & CC_BITS.shutdown) {
      drive.attempt(() => drive.flush());
      state.status |= CSTS_BITS.shutdownComplete;
    }
  }

  #enable(): void {
    const { state } = this;
    const [submission, completion] = [0, 1].map((index) => ({
      address: alignDown(state.adminAddresses[2 * index + 1] * 2 ** 32 + state.adminAddresses[2 * index], PAGE),
      size: ((state.adminSizes >> (16 * index)) & 0xffff) + 1,
      head: 0,
      tail: 0,
    }));
    const isValid = submission.size > 1 && completion.size > 1 && !(state.configuration & CC_BITS.pageSize);
    state.status = isValid ? CSTS_BITS.ready : CSTS_BITS.fatal;
    if (!isValid) return;
    state.submission[0] = { ...submission, completionQueue: 0 };
    state.completion[0] = { ...completion, phase: 1, vector: 0 };
  }

  /**
   * Handles a doorbell write. Doorbell 2n is submission queue n's tail, and doorbell 2n + 1 is completion queue n's
   * head.
   */
  #ring(doorbell: number, value: number): void {
    const isTail = doorbell % 2 === 0;
    const queue = (isTail ? this.state.submission : this.state.completion)[doorbell >> 1];
    if (!queue || value >= queue.size) return;
    queue[isTail ? 'tail' : 'head'] = value;
    this.#serve();
  }

  /**
   * Drives INTx. It is asserted while a queue with interrupts enabled has completions that the driver has not consumed,
   * unless the driver has masked the interrupt with INTMS.
   */
  #updatePin(): void {
    const { completion, interruptMask } = this.state;
    const isWaiting = completion.some((queue) => queue && queue.vector !== null && queue.head !== queue.tail);
    this.#pci.setInterrupt(isWaiting && !(interruptMask & 1));
  }

  /** The queues are served round robin, one command at a time, so that a busy queue cannot starve the others. */
  #serve(): void {
    const { state } = this;
    for (let hasServed = true; hasServed; ) {
      hasServed = false;
      for (const [number, queue] of state.submission.entries()) {
        const completion = queue && queue.head !== queue.tail && state.completion[queue.completionQueue];
        const hasRoom = completion && (completion.tail + 1) % completion.size !== completion.head;
        if (!hasRoom || state.status & CSTS_BITS.fatal || !this.#pacer.admit()) continue;
        this.#serveCommand(number, queue, completion);
        hasServed = true;
      }
    }
    this.#updatePin();
  }

  #serveCommand(number: number, queue: SubmissionQueue, completion: CompletionQueue): void {
    const { dma } = this.#pci;
    const from = queue.address + queue.head * wire.COMMAND_SIZE;
    const to = completion.address + completion.tail * wire.COMPLETION_SIZE;
    if (!dma.contains(from, wire.COMMAND_SIZE) || !dma.contains(to, wire.COMPLETION_SIZE)) {
      this.state.status |= CSTS_BITS.fatal;
      return;
    }
    const command = wire.parseCommand(dma.read(from, wire.COMMAND_SIZE));
    queue.head = (queue.head + 1) % queue.size;
    const outcome = number === 0 ? adminCommand(command, this.state, this.drive, this.serial) : this.#io(command);
    if (outcome === 'held') return;
    const status = outcome.transfer ? this.#moveData(command, outcome.transfer) : (outcome.status ?? STATUS.success);

    const entry = new Uint8Array(wire.COMPLETION_SIZE);
    const words = [queue.head, number, command.id, (status ? DO_NOT_RETRY : 0) | (status << 1) | completion.phase];
    entry.set(bytesOfNumber(outcome.result ?? 0, 4));
    for (const [index, word] of words.entries()) entry.set(bytesOfNumber(word, 2), 8 + 2 * index);
    dma.write(to, entry);
    completion.tail = (completion.tail + 1) % completion.size;
    if (completion.tail === 0) completion.phase ^= 1;
    if (completion.vector !== null) this.#pci.signal(completion.vector);
  }

  #io({ opcode, namespace, word }: wire.Command): Outcome {
    const isFlush = opcode === OPCODE.flush;
    if (opcode > OPCODE.read) return { status: STATUS.invalidOpcode };
    if (namespace !== wire.NAMESPACE && !(isFlush && namespace === ALL_NAMESPACES)) {
      return { status: STATUS.invalidNamespace };
    }
    if (isFlush) return { transfer: FLUSH };
    const offset = (word(11) * 2 ** 32 + word(10)) * SECTOR_SIZE;
    const length = ((word(12) & 0xffff) + 1) * SECTOR_SIZE;
    if (length > PAGE << wire.TRANSFER_ORDER) return { status: STATUS.invalidField };
    if (offset + length > this.drive.size) return { status: STATUS.outOfRange };
    if (opcode === OPCODE.read) return { transfer: onDrive('toGuest', offset, length) };
    if (this.drive.readOnly) return { status: STATUS.writeProtected };
    return {
      transfer: onDrive('toDevice', offset, length, !this.state.writeCache || !!(word(12) & FORCE_UNIT_ACCESS)),
    };
  }

  /** Carries out a command's data transfer, and returns the command's status. */
  #moveData(command: wire.Command, transfer: Transfer): number {
    const { dma } = this.#pci;
    const pages = transfer.length > 0 ? wire.dataPages(command, transfer.length, dma) : [];
    if (typeof pages === 'number') return pages;
    this.#pacer.charge(transfer.length + (transfer.flushes ? FLUSH_TICKS : 0));
    const outcome = moveByDma(this.drive, transfer, pages, dma);
    if (outcome !== 'I/O error') return outcome === 'done' ? STATUS.success : STATUS.dataTransferError;
    return command.opcode === OPCODE.read ? STATUS.unrecoveredReadError : STATUS.writeFault;
  }
}

export const nvme = deviceType({
  properties: { ...pciAddress, ...driveProperties },
  build(board, device) {
    const { id, slot, serial = id, readOnly } = device;
    const place = { bus: 'nvme', slot, function: device.function ?? 0, unit: wire.NAMESPACE } as const;
    board.add(id, new NvmeController(board, device, board.addDrive(id, 'disk', { place, readOnly }), serial));
  },
});
