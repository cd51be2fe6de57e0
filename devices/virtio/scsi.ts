/** virtio-scsi, with one logical unit on each target (virtio 1.1, section 5.6). */
import { InputError } from '../../common/input-error.js';
import { bytesOfNumber, readNumber } from '../../common/little-endian.js';
import { deviceType } from '../device-type.js';
import { PlainDevice } from '../state.js';
import type { DrivePlace } from '../storage/drive.js';
import { FLUSH_TICKS } from '../storage/pacer.js';
import { ScsiUnit } from '../storage/scsi/unit.js';
import { SENSE, senseData } from '../storage/scsi/wire.js';
import { finishTransfer, movePart, type Transfer } from '../storage/transfer.js';
import { unitProperties } from '../storage/unit.js';
import type { VirtioDevice } from './device.js';
import { plugVirtio, virtioProperties } from './pci.js';
import { DriverError, MAX_QUEUE_SIZE, MAX_REQUEST_BYTES, type Request } from './queue.js';
import { VirtioTransport } from './transport.js';

const QUEUE = { control: 0, events: 1, requests: 2 };
const CONFIG = { senseSize: 20, cdbSize: 24 };
/** The sizes of a request's fields before the CDB, and of a response's fields before the sense data. */
const [REQUEST_HEADER, RESPONSE_HEADER] = [19, 12];
const RESPONSE = { ok: 0, overrun: 1, badTarget: 3 };
const CHECK_CONDITION = 2;
const LARGEST_FIELD = 255;
const TARGETS = 256;

interface Reply {
  response?: number;
  sense?: number;
  moved?: number;
}

class VirtioScsi extends PlainDevice<{ senseSize: number; cdbSize: number }> implements VirtioDevice {
  readonly id = 8;
  readonly legacyId = 0x1004;
  readonly classCode = 0x010000;
  readonly features = 0;
  readonly queues = 3;
  readonly targets = new Map<number, ScsiUnit>();

  constructor(readonly place: Omit<DrivePlace, 'unit'>) {
    super(() => ({ senseSize: 96, cdbSize: 32 }));
  }

  get config(): Uint8Array {
    const { senseSize, cdbSize } = this.state;
    const [requestQueues, segments, sectors, commandsPerUnit] = [1, MAX_QUEUE_SIZE - 2, MAX_REQUEST_BYTES / 1024, 128];
    const [eventSize, lastTarget, lastUnit] = [16, TARGETS - 1, 0];
    const words = [requestQueues, segments, sectors, commandsPerUnit, eventSize, senseSize, cdbSize];
    return Uint8Array.from([...words, lastTarget << 16, lastUnit].flatMap((word) => [...bytesOfNumber(word, 4)]));
  }

  writeConfig(offset: number, value: number): void {
    if (offset === CONFIG.senseSize) this.state.senseSize = Math.min(value, LARGEST_FIELD);
    else if (offset === CONFIG.cdbSize) this.state.cdbSize = Math.min(value, LARGEST_FIELD);
  }

  /** Drives are never hot-plugged, so the event queue is never used. */
  wantsRequest(queue: number): boolean {
    return queue !== QUEUE.events;
  }

  serve(request: Request, _features: number, queue: number): number {
    if (queue === QUEUE.control) {
      // Commands complete at once, so there is never one to abort. A response of zeros means "function complete".
      request.write(0, new Uint8Array(Math.min(request.outputLength, 5)));
      return 0;
    }
    const inputHeader = REQUEST_HEADER + this.state.cdbSize;
    const outputHeader = RESPONSE_HEADER + this.state.senseSize;
    if (request.inputLength < inputHeader || request.outputLength < outputHeader) {
      throw new DriverError('a SCSI request lacks its header or its response');
    }
    const input = request.read();
    // The LUN field holds the byte 1, the target's number, and then the logical unit in 14 bits.
    const isFirstUnit = (readNumber(input, 2, 2) & 0xff3f) === 0;
    const unit = input[0] === 1 && isFirstUnit ? this.targets.get(input[1]) : undefined;
    const transfer = unit?.execute(input.subarray(REQUEST_HEADER, inputHeader));
    const [sent, room] = [input.subarray(inputHeader), request.outputLength - outputHeader];

    let reply: Reply = unit ? { sense: unit.sense } : { response: RESPONSE.badTarget };
    if (unit && transfer) reply = moveData(unit, transfer, sent, room, (bytes) => request.write(outputHeader, bytes));
    const { response = RESPONSE.ok, sense = SENSE.none, moved = 0 } = reply;
    const senseBytes = senseData(sense).subarray(0, sense ? this.state.senseSize : 0);
    const header = new Uint8Array(outputHeader);
    header.set([...bytesOfNumber(senseBytes.length, 4), ...bytesOfNumber(sent.length + room - moved, 4)]);
    header.set([sense ? CHECK_CONDITION : 0, response, ...senseBytes], RESPONSE_HEADER - 2);
    request.write(0, header);
    return transfer?.flushes ? FLUSH_TICKS : 0;
  }
}

function moveData(
  unit: ScsiUnit,
  transfer: Transfer,
  sent: Uint8Array,
  room: number,
  deliver: (bytes: Uint8Array) => void,
): Reply {
  const toGuest = transfer.direction === 'toGuest';
  const moved = Math.min(transfer.length, toGuest ? room : sent.length);
  if (moved < transfer.length && transfer.offset !== null) return { response: RESPONSE.overrun };
  const bytes = toGuest ? new Uint8Array(moved) : sent.subarray(0, moved);
  if (!movePart(unit.drive, transfer, 0, bytes) || !finishTransfer(unit.drive, transfer)) {
    unit.noteFailure(transfer);
    return { sense: unit.sense };
  }
  if (toGuest) deliver(bytes);
  return { moved };
}

export const virtioScsi = deviceType({
  properties: virtioProperties,
  build(board, place) {
    plugVirtio(board, place, new VirtioScsi({ bus: 'scsi', slot: place.slot, function: place.function ?? 0 }));
  },
});

/** A drive on a virtio-scsi controller. `unit` is its SCSI target number. */
export const scsiDrive = deviceType({
  properties: unitProperties,
  build(board, { id, controller, unit, media, serial = id, readOnly, isEmpty }) {
    const host = board.need(VirtioTransport, id, controller).device;
    if (!(host instanceof VirtioScsi) || host.targets.has(unit)) {
      throw new InputError(`${id} cannot be unit ${unit} of ${controller}, which is taken or does not exist.`);
    }
    const place = { ...host.place, unit };
    const drive = media === 'cdrom' && isEmpty ? undefined : board.addDrive(id, media, { place, readOnly });
    host.targets.set(unit, board.add(id, new ScsiUnit(media, drive, serial)));
  },
});
