/** A SCSI disk or CD drive, for virtio-scsi and for ATAPI: the commands of SPC-3 and SBC-3. */
import { utf8 } from '../../../common/bytes.js';
import { PlainDevice } from '../../state.js';
import { SECTOR_SIZE } from '../disk.js';
import type { Drive } from '../drive.js';
import { FLUSH, NO_DATA, onDrive, replyWith, type Transfer } from '../transfer.js';
import { spacePadded } from '../unit.js';
import { CD_BLOCK_SIZE, CD_CAPABILITIES_PAGE, multimediaCommand } from './multimedia.js';
import { bigEndian, field, SENSE, senseData, withLength, zeros } from './wire.js';

const OPCODE = {
  testUnitReady: 0x00,
  requestSense: 0x03,
  inquiry: 0x12,
  modeSelect6: 0x15,
  modeSense6: 0x1a,
  startStopUnit: 0x1b,
  preventRemoval: 0x1e,
  readCapacity10: 0x25,
  seek: 0x2b,
  verify10: 0x2f,
  synchronizeCache10: 0x35,
  modeSelect10: 0x55,
  modeSense10: 0x5a,
  synchronizeCache16: 0x91,
  serviceActionIn: 0x9e,
  reportLuns: 0xa0,
} as const;

/**
 * The CDB layout of each READ command and its WRITE, keyed by READ's opcode. Each value is [offset of the block
 * address, its size, offset of the count, its size].
 */
const BLOCK_COMMANDS = new Map([
  [0x08, [1, 3, 4, 1]],
  [0x28, [2, 4, 7, 2]],
  [0xa8, [2, 4, 6, 4]],
  [0x88, [2, 8, 10, 4]],
]);
/** A WRITE's opcode is that of the matching READ with this bit set. */
const WRITES = 0x02;
const READ_CD = 0xbe;
const USER_DATA_ONLY = 0x10;
const FORCE_UNIT_ACCESS = 0x08;
const READ_CAPACITY_16 = 0x10;
const ALL_PAGES = 0x3f;
const CHANGEABLE_VALUES = 1;
/** The caching mode page. It reports the write cache as enabled, so that drivers send flushes. */
const CACHING_PAGE = [0x08, 18, 0x04, ...zeros(17)];
const ERROR_RECOVERY_PAGE = [0x01, 10, ...zeros(10)];

export class ScsiUnit extends PlainDevice<{ sense: number }> {
  readonly #blockSize: number;

  /** `drive` is undefined for a CD drive with no disc. */
  constructor(
    readonly media: 'disk' | 'cdrom',
    readonly drive: Drive | undefined,
    private readonly serial: string,
  ) {
    super(() => ({ sense: SENSE.none }));
    this.#blockSize = media === 'cdrom' ? CD_BLOCK_SIZE : SECTOR_SIZE;
  }

  /** The sense code of the last command: why it failed, or `SENSE.none`. */
  get sense(): number {
    return this.state.sense;
  }

  /** Decodes a command. Returns its data phase, or undefined for CHECK CONDITION, whose cause is then in `sense`. */
  execute(cdb: Uint8Array): Transfer | undefined {
    const outcome = this.#decode(cdb);
    this.state.sense = typeof outcome === 'number' ? outcome : SENSE.none;
    return typeof outcome === 'number' ? undefined : outcome;
  }

  /** Called when the host could not carry out the data phase. */
  noteFailure({ direction }: Transfer): void {
    this.state.sense = direction === 'toGuest' ? SENSE.readError : SENSE.writeError;
  }

  get #blocks(): number {
    return Math.floor((this.drive?.size ?? 0) / this.#blockSize);
  }

  /** Returns the command's data phase, or the sense code if it fails. */
  #decode(cdb: Uint8Array): Transfer | number {
    const [opcode] = cdb;
    const withMedium = (transfer: Transfer): Transfer | number => (this.drive ? transfer : SENSE.noMedium);
    const blockSize = bigEndian(this.#blockSize, 4);
    const lastBlock = Math.max(this.#blocks - 1, 0);
    switch (opcode) {
      case OPCODE.requestSense:
        return replyWith(senseData(this.state.sense), cdb[4]);
      case OPCODE.inquiry:
        return this.#inquiry(cdb);
      case OPCODE.modeSense6:
      case OPCODE.modeSense10:
        return this.#modeSense(cdb);
      case OPCODE.modeSelect6:
      case OPCODE.modeSelect10:
        return { ...NO_DATA, direction: 'toDevice', length: opcode === OPCODE.modeSelect6 ? cdb[4] : field(cdb, 7, 2) };
      case OPCODE.reportLuns:
        return replyWith(Uint8Array.from([...bigEndian(8, 4), ...zeros(12)]), field(cdb, 6, 4));
      case OPCODE.startStopUnit:
      case OPCODE.preventRemoval:
        return NO_DATA;
      case OPCODE.testUnitReady:
      case OPCODE.seek:
      case OPCODE.verify10:
        return withMedium(NO_DATA);
      case OPCODE.synchronizeCache10:
      case OPCODE.synchronizeCache16:
        return withMedium(FLUSH);
      case OPCODE.readCapacity10:
        return withMedium(
          replyWith(Uint8Array.from([...bigEndian(Math.min(lastBlock, 0xffff_ffff), 4), ...blockSize])),
        );
      case OPCODE.serviceActionIn: {
        if ((cdb[1] & 0x1f) !== READ_CAPACITY_16) return SENSE.invalidField;
        const capacity = Uint8Array.from([...bigEndian(lastBlock, 8), ...blockSize, ...zeros(20)]);
        return withMedium(replyWith(capacity, field(cdb, 10, 4)));
      }
      default:
        return this.#blockCommand(cdb) ?? this.#cdCommand(cdb) ?? SENSE.invalidOpcode;
    }
  }

  #blockCommand(cdb: Uint8Array): Transfer | number | undefined {
    const layout = BLOCK_COMMANDS.get(cdb[0] & ~WRITES);
    if (!layout) return undefined;
    const [block, count] = [field(cdb, layout[0], layout[1]), field(cdb, layout[2], layout[3])];
    const writes = (cdb[0] & WRITES) !== 0;
    // The 6-byte commands have a 21-bit address, and a count of zero means 256.
    if (layout[3] === 1) return this.#blockRange(writes, block & 0x1f_ffff, count || 256, false);
    return this.#blockRange(writes, block, count, writes && (cdb[1] & FORCE_UNIT_ACCESS) !== 0);
  }

  #blockRange(writes: boolean, block: number, count: number, flushes: boolean): Transfer | number {
    if (!this.drive) return SENSE.noMedium;
    if (writes && this.drive.readOnly) return SENSE.writeProtected;
    if (block + count > this.#blocks) return SENSE.outOfRange;
    return onDrive(writes ? 'toDevice' : 'toGuest', block * this.#blockSize, count * this.#blockSize, flushes);
  }

  #cdCommand(cdb: Uint8Array): Transfer | number | undefined {
    if (this.media !== 'cdrom') return undefined;
    if (cdb[0] !== READ_CD) return multimediaCommand(cdb, this.drive && this.#blocks);
    // An image holds only user data, with no sync pattern, header or error correction.
    if (cdb[9] !== USER_DATA_ONLY) return SENSE.invalidField;
    return this.#blockRange(false, field(cdb, 2, 4), field(cdb, 6, 3), false);
  }

  #inquiry(cdb: Uint8Array): Transfer | number {
    const isCd = this.media === 'cdrom';
    const [type, removable] = isCd ? [0x05, 0x80] : [0x00, 0x00];
    const [wantsPage, page, room] = [cdb[1] & 1, cdb[2], field(cdb, 3, 2)];
    if (!wantsPage) {
      const names = [...spacePadded('ZEROPAGE', 8), ...spacePadded(isCd ? 'CD-ROM' : 'DISK', 16), ...utf8('1.0 ')];
      const [spc3, responseFormat, queuesCommands] = [5, 2, isCd ? 0 : 2];
      const data = [type, removable, spc3, responseFormat, 31, 0, 0, queuesCommands, ...names];
      return page ? SENSE.invalidField : replyWith(Uint8Array.from(data), room);
    }
    const serial = [...utf8(this.serial)];
    // The vital product data: the list of pages, the serial number, and one identifier in ASCII.
    const pages = new Map([
      [0x00, [0x00, 0x80, 0x83]],
      [0x80, serial],
      [0x83, [2, 0, 0, serial.length, ...serial]],
    ]);
    const body = pages.get(page);
    return body ? replyWith(Uint8Array.from([type, page, ...withLength(2, body)]), room) : SENSE.invalidField;
  }

  #modeSense(cdb: Uint8Array): Transfer | number {
    const known = [ERROR_RECOVERY_PAGE, this.media === 'cdrom' ? CD_CAPABILITIES_PAGE : CACHING_PAGE];
    const pages = known.filter(([code]) => [code, ALL_PAGES].includes(cdb[2] & 0x3f));
    if (pages.length === 0) return SENSE.invalidField;
    // No mode parameter can be changed, so the mask of changeable values is all zeros.
    const body = pages.flatMap((page) =>
      cdb[2] >> 6 === CHANGEABLE_VALUES ? page.toSpliced(2, page[1], ...zeros(page[1])) : page,
    );
    const writeProtected = this.media === 'disk' && this.drive?.readOnly ? 0x80 : 0;
    return cdb[0] === OPCODE.modeSense6
      ? replyWith(withLength(1, [0, writeProtected, 0, ...body]), cdb[4])
      : replyWith(withLength(2, [0, writeProtected, ...zeros(4), ...body]), field(cdb, 7, 2));
  }
}
