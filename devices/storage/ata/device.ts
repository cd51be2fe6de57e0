/** An ATA disk or an ATAPI CD drive, for both IDE and AHCI. It decodes commands, and the controller moves the data. */
import { InputError } from '../../../common/input-error.js';
import { deviceType } from '../../device-type.js';
import { PlainDevice } from '../../state.js';
import { SECTOR_SIZE } from '../disk.js';
import type { Drive } from '../drive.js';
import { ScsiUnit } from '../scsi/unit.js';
import { FLUSH, NO_DATA, onDrive, replyWith, type Transfer } from '../transfer.js';
import { unitProperties } from '../unit.js';
import { AtaController } from './controller.js';
import { type AtaSettings, DEFAULT_GEOMETRY, identify, LARGEST_LBA28, LARGEST_MULTIPLE } from './identify.js';
import { DEVICE, ERROR, IDLE, lba48, PACKET_PHASE, STATUS, setLba48, type Taskfile } from './taskfile.js';

export const COMMAND = {
  deviceReset: 0x08,
  recalibrate: 0x10,
  readNativeMaxExt: 0x27,
  seek: 0x70,
  diagnose: 0x90,
  initializeParameters: 0x91,
  packet: 0xa0,
  identifyPacket: 0xa1,
  setMultiple: 0xc6,
  standbyImmediate: 0xe0,
  idleImmediate: 0xe1,
  standby: 0xe2,
  idle: 0xe3,
  checkPowerMode: 0xe5,
  sleep: 0xe6,
  flush: 0xe7,
  flushExt: 0xea,
  identify: 0xec,
  setFeatures: 0xef,
  readNativeMax: 0xf8,
} as const;

type Protocol = 'pio' | 'multiple' | 'dma' | 'verify';

/** The commands that address sectors. Most 28-bit commands have a second opcode, which once meant "without retries". */
const SECTOR_COMMANDS: [opcodes: number[], opcode48: number, Transfer['direction'], Protocol][] = [
  [[0x20, 0x21], 0x24, 'toGuest', 'pio'],
  [[0x30, 0x31], 0x34, 'toDevice', 'pio'],
  [[0xc4], 0x29, 'toGuest', 'multiple'],
  [[0xc5], 0x39, 'toDevice', 'multiple'],
  [[0xc8, 0xc9], 0x25, 'toGuest', 'dma'],
  [[0xca, 0xcb], 0x35, 'toDevice', 'dma'],
  [[0x40, 0x41], 0x42, 'toGuest', 'verify'],
];

const FEATURE = { enableWriteCache: 0x02, transferMode: 0x03, disableWriteCache: 0x82 };
/**
 * SET FEATURES subcommands that succeed and do nothing: power management, read look-ahead, acoustic management, etc.
 */
const IGNORED_FEATURES = [0x05, 0x42, 0x55, 0x66, 0x69, 0x85, 0x96, 0x9a, 0xaa, 0xc2, 0xcc];
const FIRST_DMA_MODE = 0x20;
const ULTRA_DMA_5 = 0x45;
export const PACKET_SIZE = 12;

/**
 * The data phase of a command that the device has accepted. With PIO, `blockSize` is the number of bytes per interrupt.
 */
export type AtaTransfer = Transfer & { byDma: boolean; blockSize: number; isPacket: boolean };

function byPio(transfer: Transfer, blockSize = SECTOR_SIZE): AtaTransfer {
  return { ...transfer, byDma: false, blockSize, isPacket: false };
}

export class AtaDevice extends PlainDevice<AtaSettings> {
  /**
   * If `packets` is given, this is an ATAPI device, and `packets` is the SCSI unit that executes its packet commands.
   */
  constructor(
    readonly drive: Drive | undefined,
    private readonly serial: string,
    private readonly packets?: ScsiUnit,
  ) {
    super(() => ({ multiple: LARGEST_MULTIPLE, ...DEFAULT_GEOMETRY, dmaMode: ULTRA_DMA_5, writeCache: true }));
  }

  get isPacketDevice(): boolean {
    return this.packets !== undefined;
  }

  /**
   * Sets the registers to their values after a reset. Drivers use this signature to tell a disk from a packet device.
   */
  putSignature(taskfile: Taskfile): void {
    const [lbaMid, lbaHigh, status] = this.packets ? [0x14, 0xeb, 0] : [0, 0, IDLE];
    const diagnosticsPassed = 1;
    Object.assign(taskfile, { count: 1, lbaLow: 1, lbaMid, lbaHigh, status, error: diagnosticsPassed });
    taskfile.device &= ~DEVICE.head;
  }

  /**
   * Starts any command except PACKET. Returns the command's data phase, which may be empty. The controller carries that
   * out, and then calls `complete`. For a failed command, a reset or a diagnostic, it returns `undefined` instead, and
   * the outcome is already in the taskfile.
   */
  start(command: number, taskfile: Taskfile): AtaTransfer | undefined {
    if (command === COMMAND.diagnose || (command === COMMAND.deviceReset && this.packets)) {
      this.putSignature(taskfile);
      return undefined;
    }
    const outcome = this.#commonCommand(command, taskfile) ?? this.#kindCommand(command, taskfile);
    if (typeof outcome !== 'number') return outcome;
    Object.assign(taskfile, { status: IDLE | STATUS.error, error: outcome });
    return undefined;
  }

  /** Like `start`, for the packet that follows a PACKET command. */
  startPacket(packet: Uint8Array, taskfile: Taskfile): AtaTransfer | undefined {
    const transfer = this.packets?.execute(packet);
    if (!transfer) {
      this.#endPacket(taskfile);
      return undefined;
    }
    // The guest sets a limit on the bytes per interrupt. The limit is rounded down to an even number, because only the
    // last block may have an odd length.
    const limit = (((taskfile.lbaHigh & 0xff) << 8) | (taskfile.lbaMid & 0xff)) & ~1;
    return { ...transfer, byDma: (taskfile.features & 1) !== 0, blockSize: limit || 0xfffe, isPacket: true };
  }

  complete(transfer: AtaTransfer, taskfile: Taskfile, succeeded: boolean): void {
    if (transfer.isPacket) {
      if (!succeeded) this.packets?.noteFailure(transfer);
      this.#endPacket(taskfile);
    } else if (succeeded) Object.assign(taskfile, { status: IDLE, error: 0 });
    else {
      const error = transfer.direction === 'toGuest' && !transfer.flushes ? ERROR.uncorrectable : ERROR.aborted;
      Object.assign(taskfile, { status: IDLE | STATUS.error, error });
    }
  }

  #endPacket(taskfile: Taskfile): void {
    const senseKey = (this.packets?.sense ?? 0) >> 8;
    const status = senseKey ? STATUS.ready | STATUS.error : IDLE;
    Object.assign(taskfile, { count: PACKET_PHASE.status, status, error: senseKey << 4 });
  }

  /**
   * Handles the commands that disks and packet devices share, and returns undefined for the others. Here and in the
   * next three methods, a numeric result means that the command failed, and is the value for the error register.
   */
  #commonCommand(command: number, taskfile: Taskfile): AtaTransfer | number | undefined {
    switch (command) {
      case COMMAND.setFeatures:
        return this.#setFeature(taskfile.features & 0xff, taskfile.count & 0xff) ? byPio(NO_DATA) : ERROR.aborted;
      case COMMAND.checkPowerMode:
        taskfile.count = 0xff;
        return byPio(NO_DATA);
      case COMMAND.flush:
      case COMMAND.flushExt:
        return byPio(FLUSH);
      case COMMAND.standbyImmediate:
      case COMMAND.idleImmediate:
      case COMMAND.standby:
      case COMMAND.idle:
      case COMMAND.sleep:
        return byPio(NO_DATA);
      default:
        return undefined;
    }
  }

  #kindCommand(command: number, taskfile: Taskfile): AtaTransfer | number {
    if (!this.packets) return this.#diskCommand(command, taskfile);
    if (command === COMMAND.identifyPacket) return byPio(replyWith(identify(this.state, this.serial, undefined)));
    // A packet device aborts IDENTIFY DEVICE and puts its signature in the registers. Many drivers detect it that way.
    if (command === COMMAND.identify) this.putSignature(taskfile);
    return ERROR.aborted;
  }

  #diskCommand(command: number, taskfile: Taskfile): AtaTransfer | number {
    const { state } = this;
    const count = taskfile.count & 0xff;
    switch (command) {
      case COMMAND.identify:
        return byPio(replyWith(identify(state, this.serial, this.#sectors)));
      case COMMAND.setMultiple:
        if (count > LARGEST_MULTIPLE || count & (count - 1)) return ERROR.aborted;
        state.multiple = count;
        return byPio(NO_DATA);
      case COMMAND.initializeParameters:
        if (count === 0) return ERROR.aborted;
        Object.assign(state, { heads: (taskfile.device & DEVICE.head) + 1, sectorsPerTrack: count });
        return byPio(NO_DATA);
      case COMMAND.readNativeMaxExt:
        setLba48(taskfile, this.#sectors - 1);
        return byPio(NO_DATA);
      case COMMAND.readNativeMax: {
        const last = Math.min(this.#sectors - 1, LARGEST_LBA28);
        setLba48(taskfile, last % 2 ** 24);
        taskfile.device = (taskfile.device & ~DEVICE.head) | (last >> 24);
        return byPio(NO_DATA);
      }
      case COMMAND.recalibrate:
      case COMMAND.seek:
        return byPio(NO_DATA);
      default:
        return this.#sectorCommand(command, taskfile);
    }
  }

  #sectorCommand(command: number, taskfile: Taskfile): AtaTransfer | number {
    const row = SECTOR_COMMANDS.find(([opcodes, opcode48]) => command === opcode48 || opcodes.includes(command));
    if (!row) return ERROR.aborted;
    const [, opcode48, direction, protocol] = row;
    const { multiple, writeCache } = this.state;
    const writes = direction === 'toDevice';
    if ((protocol === 'multiple' && multiple === 0) || (writes && this.drive?.readOnly)) return ERROR.aborted;
    const is48 = command === opcode48;
    const first = is48 ? lba48(taskfile) : this.#address28(taskfile);
    const count = is48 ? taskfile.count || 0x10000 : taskfile.count & 0xff || 0x100;
    if (first < 0 || first + count > this.#sectors) return ERROR.idNotFound;
    if (protocol === 'verify') return byPio(NO_DATA);
    const transfer = onDrive(direction, first * SECTOR_SIZE, count * SECTOR_SIZE, writes && !writeCache);
    return { ...byPio(transfer, SECTOR_SIZE * (protocol === 'multiple' ? multiple : 1)), byDma: protocol === 'dma' };
  }

  /**
   * The sector that a 28-bit command addresses, by LBA or by cylinder, head and sector. It is -1 if the geometry has no
   * such sector.
   */
  #address28(taskfile: Taskfile): number {
    const [low, head] = [lba48(taskfile) % 2 ** 24, taskfile.device & DEVICE.head];
    if (taskfile.device & DEVICE.lba) return head * 2 ** 24 + low;
    const [cylinder, sector] = [low >> 8, low & 0xff];
    const { heads, sectorsPerTrack } = this.state;
    if (sector === 0 || sector > sectorsPerTrack || head >= heads) return -1;
    return (cylinder * heads + head) * sectorsPerTrack + sector - 1;
  }

  get #sectors(): number {
    return (this.drive?.size ?? 0) / SECTOR_SIZE;
  }

  #setFeature(feature: number, argument: number): boolean {
    if (feature === FEATURE.transferMode) {
      if (argument >= FIRST_DMA_MODE) this.state.dmaMode = argument;
    } else if (feature === FEATURE.enableWriteCache || feature === FEATURE.disableWriteCache) {
      this.state.writeCache = feature === FEATURE.enableWriteCache;
    } else return IGNORED_FEATURES.includes(feature);
    return true;
  }
}

/** For IDE, `unit` is 0 for the primary master, 1 for the primary slave, and so on. For AHCI it is the port number. */
export const ataDrive = deviceType({
  properties: unitProperties,
  build(board, { id, controller: controllerId, unit, media, serial = id, readOnly, isEmpty }) {
    const controller = board.need(AtaController, id, controllerId);
    if (unit >= controller.units.length || controller.units[unit]) {
      throw new InputError(`${id} cannot be unit ${unit} of ${controllerId}, which is taken or does not exist.`);
    }
    const place = { ...controller.place, unit };
    const drive = media === 'cdrom' && isEmpty ? undefined : board.addDrive(id, media, { place, readOnly });
    const packets = media === 'cdrom' ? board.add(`${id}.scsi`, new ScsiUnit(media, drive, serial)) : undefined;
    controller.connect(unit, board.add(id, new AtaDevice(drive, serial, packets)));
  },
});
