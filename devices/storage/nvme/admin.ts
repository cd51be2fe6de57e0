/** The admin commands of NVM Express 1.4, chapter 5. */
import { utf8 } from '../../../common/bytes.js';
import { bytesOfNumber } from '../../../common/little-endian.js';
import { PAGE } from '../../../common/numbers.js';
import { SECTOR_SIZE } from '../disk.js';
import type { Drive } from '../drive.js';
import { replyWith, type Transfer } from '../transfer.js';
import { spacePadded } from '../unit.js';
import { type Command, IO_QUEUES, LARGEST_QUEUE, NAMESPACE, STATUS, TRANSFER_ORDER } from './wire.js';

export const VENDOR = 0x1b36;
export const VERSION = 0x1_0400;

export type SubmissionQueue = { address: number; size: number; head: number; tail: number; completionQueue: number };
export type CompletionQueue = {
  address: number;
  size: number;
  head: number;
  tail: number;
  phase: number;
  /** The interrupt vector, or null if the queue's interrupts are disabled. */
  vector: number | null;
};

/** The queues, indexed by queue number. Number 0 is the admin queue. */
export type Queues = {
  submission: (SubmissionQueue | null)[];
  completion: (CompletionQueue | null)[];
  writeCache: boolean;
};

/** `held` means that the command stays outstanding, and gets no completion. */
export type Outcome = { status?: number; result?: number; transfer?: Transfer } | 'held';

const OPCODE = {
  deleteSubmissionQueue: 0x00,
  createSubmissionQueue: 0x01,
  getLogPage: 0x02,
  deleteCompletionQueue: 0x04,
  createCompletionQueue: 0x05,
  identify: 0x06,
  abort: 0x08,
  setFeatures: 0x09,
  getFeatures: 0x0a,
  asynchronousEvent: 0x0c,
} as const;
const IDENTIFY = { namespace: 0, controller: 1, activeNamespaces: 2, namespaceIds: 3 };
const LOG = { errors: 1, health: 2, firmware: 3 };
const FEATURE = { writeCache: 6, queueCount: 7, last: 0x0b };
const [CONTIGUOUS, INTERRUPTS_ENABLED] = [1, 2];
const NOT_ABORTED = 1;
const ROOM_TEMPERATURE_KELVIN = 298;

export function adminCommand(command: Command, queues: Queues, drive: Drive, serial: string): Outcome {
  const { opcode, word } = command;
  const number = word(10) & 0xffff;
  switch (opcode) {
    case OPCODE.createSubmissionQueue:
    case OPCODE.createCompletionQueue:
      return { status: createQueue(command, queues) };
    case OPCODE.deleteSubmissionQueue:
    case OPCODE.deleteCompletionQueue: {
      const list = opcode === OPCODE.deleteSubmissionQueue ? queues.submission : queues.completion;
      if (number === 0 || !list[number]) return { status: STATUS.invalidQueueId };
      const isInUse = list === queues.completion && queues.submission.some((each) => each?.completionQueue === number);
      if (isInUse) return { status: STATUS.invalidQueueDeletion };
      list[number] = null;
      return {};
    }
    case OPCODE.identify:
      return identify(command, drive, serial);
    case OPCODE.getLogPage: {
      const page = word(10) & 0xff;
      if (!Object.values(LOG).includes(page)) return { status: STATUS.invalidLogPage };
      const log = new Uint8Array(PAGE);
      const availableSpare = 100;
      if (page === LOG.health) log.set([...bytesOfNumber(ROOM_TEMPERATURE_KELVIN, 2), availableSpare], 1);
      return { transfer: replyWith(log, 4 * ((word(10) >>> 16) + 1)) };
    }
    case OPCODE.setFeatures:
    case OPCODE.getFeatures:
      return feature(command, queues);
    case OPCODE.abort:
      return { result: NOT_ABORTED };
    case OPCODE.asynchronousEvent:
      // We report no asynchronous events, so the request stays outstanding.
      return 'held';
    default:
      return { status: STATUS.invalidOpcode };
  }
}

function createQueue({ opcode, prp1: address, word }: Command, { submission, completion }: Queues): number {
  const isSubmission = opcode === OPCODE.createSubmissionQueue;
  const [number, size] = [word(10) & 0xffff, (word(10) >>> 16) + 1];
  /** For a submission queue, its completion queue's number. For a completion queue, its interrupt vector. */
  const partner = word(11) >>> 16;
  if (number === 0 || number > IO_QUEUES || (isSubmission ? submission : completion)[number])
    return STATUS.invalidQueueId;
  if (size < 2 || size > LARGEST_QUEUE) return STATUS.invalidQueueSize;
  if (!(word(11) & CONTIGUOUS)) return STATUS.invalidField;
  if (address % PAGE !== 0) return STATUS.invalidPrpOffset;
  const ring = { address, size, head: 0, tail: 0 };
  if (isSubmission) {
    if (partner === 0 || !completion[partner]) return STATUS.invalidCompletionQueue;
    submission[number] = { ...ring, completionQueue: partner };
  } else {
    if (partner > IO_QUEUES) return STATUS.invalidVector;
    completion[number] = { ...ring, phase: 1, vector: word(11) & INTERRUPTS_ENABLED ? partner : null };
  }
  return STATUS.success;
}

/**
 * Handles Get Features and Set Features. Only the queue count and the write cache are implemented. The other mandatory
 * features ignore writes and read as zero.
 */
function feature({ opcode, word }: Command, queues: Queues): Outcome {
  const id = word(10) & 0xff;
  if (id === 0 || id > FEATURE.last) return { status: STATUS.invalidField };
  if (id === FEATURE.queueCount) return { result: (IO_QUEUES - 1) * 0x1_0001 };
  if (id !== FEATURE.writeCache) return {};
  if (opcode === OPCODE.setFeatures) queues.writeCache = (word(11) & 1) !== 0;
  return { result: Number(queues.writeCache) };
}

function identify({ namespace, word }: Command, drive: Drive, serial: string): Outcome {
  const data = new Uint8Array(PAGE);
  const put = (offset: number, size: number, value: number): void => data.set(bytesOfNumber(value, size), offset);
  const kind = word(10) & 0xff;
  if (kind === IDENTIFY.controller) {
    put(0, 2, VENDOR);
    put(2, 2, 0x1af4); // The subsystem vendor.
    data.set([...spacePadded(serial, 20), ...spacePadded('ZEROPAGE NVMe', 40), ...spacePadded('1.0', 8)], 4);
    put(77, 1, TRANSFER_ORDER);
    put(80, 4, VERSION);
    put(111, 1, 1); // An I/O controller.
    put(260, 1, 0x03); // One firmware slot, which is read-only.
    put(512, 2, 0x4466); // The sizes of the two kinds of queue entry, as powers of two.
    put(516, 4, 1); // The number of namespaces.
    put(525, 1, 1); // There is a volatile write cache, so drivers flush.
    data.set(utf8(`nqn.2026-01.org.zeropage:${serial}`), 768);
  } else if (kind === IDENTIFY.activeNamespaces) {
    if (namespace < NAMESPACE) put(0, 4, NAMESPACE);
  } else if (kind !== IDENTIFY.namespace && kind !== IDENTIFY.namespaceIds) return { status: STATUS.invalidField };
  else if (namespace !== NAMESPACE) return { status: STATUS.invalidNamespace };
  else if (kind === IDENTIFY.namespace) {
    // The namespace's size, capacity and utilisation.
    for (const offset of [0, 8, 16]) put(offset, 8, drive.size / SECTOR_SIZE);
    put(99, 1, Number(drive.readOnly));
    put(130, 1, Math.log2(SECTOR_SIZE)); // The block size of the only LBA format.
  }
  return { transfer: replyWith(data) };
}
