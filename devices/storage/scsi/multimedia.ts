/**
 * The commands of MMC-3 that only a CD drive has. The disc always has one closed recording session with one data track.
 */
import { NO_DATA, replyWith, type Transfer } from '../transfer.js';
import { bigEndian, field, SENSE, withLength, zeros } from './wire.js';

export const CD_BLOCK_SIZE = 2048;

const OPCODE = {
  readToc: 0x43,
  getConfiguration: 0x46,
  getEventStatus: 0x4a,
  readDiscInformation: 0x51,
  setCdSpeed: 0xbb,
  mechanismStatus: 0xbd,
} as const;

const FOUR_TIMES_SPEED = bigEndian(704, 2);
/** The CD capabilities mode page (0x2A): the drive reads CDs and DVDs, cannot write, and has a tray that locks. */
export const CD_CAPABILITIES_PAGE = [
  ...[0x2a, 20, 0x3b, 0, 0x70, 0x60, 0x29, 0],
  ...[...FOUR_TIMES_SPEED, 0, 2, 2, 0, ...FOUR_TIMES_SPEED, ...zeros(6)],
];

const FRAMES_PER_SECOND = 75;
/** Block 0 is two seconds into the disc. */
const PREGAP = 2 * FRAMES_PER_SECOND;
/** An image that is too large for an 80-minute CD is reported as a DVD. */
const LARGEST_CD = 80 * 60 * FRAMES_PER_SECOND;
const PROFILE = { none: 0, cdRom: 0x08, dvdRom: 0x10 };
const DATA_TRACK = 0x14;
const LEAD_OUT = 0xaa;
const MEDIA_EVENTS = 4;
const NO_EVENT_AVAILABLE = 0x80;

/**
 * Executes an MMC command. `blocks` is the size of the disc, or undefined for an empty drive. Returns the data phase,
 * or a sense code on failure, or undefined if this file does not implement the command.
 */
export function multimediaCommand(cdb: Uint8Array, blocks: number | undefined): Transfer | number | undefined {
  const room = field(cdb, 7, 2);
  switch (cdb[0]) {
    case OPCODE.readToc:
      return blocks === undefined ? SENSE.noMedium : tableOfContents(cdb, blocks);
    case OPCODE.getConfiguration: {
      const current = blocks === undefined ? PROFILE.none : blocks > LARGEST_CD ? PROFILE.dvdRom : PROFILE.cdRom;
      const profiles = [PROFILE.dvdRom, PROFILE.cdRom].flatMap((each) => [0, each, Number(each === current), 0]);
      // The list of profiles is feature 0. We report no other feature.
      const features = field(cdb, 2, 2) === 0 ? [0, 0, 3, profiles.length, ...profiles] : [];
      return replyWith(withLength(4, [0, 0, 0, current, ...features]), room);
    }
    case OPCODE.getEventStatus: {
      const isPolled = cdb[1] & 1;
      const supported = 1 << MEDIA_EVENTS;
      const mediaStatus = [MEDIA_EVENTS, supported, 0, blocks === undefined ? 0 : 2, 0, 0];
      const event = cdb[4] & supported ? mediaStatus : [NO_EVENT_AVAILABLE, supported];
      return isPolled ? replyWith(withLength(2, event), room) : SENSE.invalidField;
    }
    case OPCODE.readDiscInformation: {
      const finalised = [0x0e, 1, 1, 1, 1, 0x20, ...zeros(26)];
      return blocks === undefined ? SENSE.noMedium : replyWith(withLength(2, finalised), room);
    }
    case OPCODE.mechanismStatus:
      return replyWith(Uint8Array.of(0, 0, 0, 0, 0, 1, 0, 0), field(cdb, 8, 2));
    case OPCODE.setCdSpeed:
      return NO_DATA;
    default:
      return undefined;
  }
}

function minutesSecondsFrames(block: number): number[] {
  const frames = block + PREGAP;
  const seconds = Math.floor(frames / FRAMES_PER_SECOND);
  return [Math.floor(seconds / 60), seconds % 60, frames % FRAMES_PER_SECOND];
}

function tableOfContents(cdb: Uint8Array, blocks: number): Transfer | number {
  const address = (block: number): number[] => (cdb[1] & 2 ? [0, ...minutesSecondsFrames(block)] : bigEndian(block, 4));
  const track = (number: number, block: number): number[] => [0, DATA_TRACK, number, 0, ...address(block)];
  const point = (number: number, values: number[]): number[] => [1, DATA_TRACK, 0, number, ...zeros(4), ...values];
  // The format is in byte 2 of the CDB. Older drivers put it in the top bits of byte 9, the control byte.
  const format = cdb[2] & 0x0f || cdb[9] >> 6;
  const firstTrack = cdb[6];
  let entries: number[];
  if (format === 0 && firstTrack <= 1) entries = [...track(1, 0), ...track(LEAD_OUT, blocks)];
  else if (format === 0 && firstTrack === LEAD_OUT) entries = track(LEAD_OUT, blocks);
  else if (format === 1) entries = track(1, 0);
  else if (format === 2) {
    // Points A0 to A2 of the lead-in give the first track, the last track and the lead-out.
    const [start, end] = [0, blocks].map(minutesSecondsFrames);
    entries = [...point(0xa0, [1, 0, 0]), ...point(0xa1, [1, 0, 0]), ...point(0xa2, end), ...point(1, start)];
  } else return SENSE.invalidField;
  return replyWith(withLength(2, [1, 1, ...entries]), field(cdb, 7, 2));
}
