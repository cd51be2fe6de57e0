import type { Device, DeviceState } from '../state.js';
import type { DiskImage } from './disk.js';
import { Overlay } from './overlay.js';

export type Media = 'disk' | 'cdrom' | 'floppy';
export type DiskBus = 'virtio' | 'ide' | 'ahci' | 'nvme' | 'scsi';

/**
 * Where the guest finds a drive. `slot` and `function` are its controller's PCI address. `unit` is the drive's number
 * on that controller: an IDE unit, an AHCI port, a SCSI target or an NVMe namespace.
 */
export interface DrivePlace {
  bus: DiskBus;
  slot: number;
  function: number;
  unit: number;
}

export interface DriveOptions {
  /** Absent for a drive that has no controller and is reached only through the firmware. */
  place?: DrivePlace;
  /** A CD is read-only whatever this option says. */
  readOnly?: boolean;
}

/**
 * A disk image as the guest sees it, including the writes that are kept in memory. The disk controller and the firmware
 * share this object, so each sees the other's writes. Callers pass only ranges that lie inside the drive. If a method
 * throws, the guest gets an I/O error.
 */
export class Drive implements Device {
  readonly place: DrivePlace | undefined;
  readonly readOnly: boolean;
  #hasWarned = false;
  readonly #overlay: Overlay | undefined;
  readonly #store: Pick<DiskImage, 'read' | 'write' | 'flush'>;

  /** `id` is the id of the device that holds the drive. `warn` is called for the first I/O error on the host. */
  constructor(
    readonly id: string,
    readonly media: Media,
    private readonly image: DiskImage,
    { place, readOnly = false }: DriveOptions,
    private readonly warn: (line: string) => void,
  ) {
    this.place = place;
    this.readOnly = readOnly || media === 'cdrom';
    this.#overlay = image.writeThrough ? undefined : new Overlay(image);
    this.#store = this.#overlay ?? image;
  }

  /** The drive's name in error messages. */
  get name(): string {
    return this.image.name;
  }

  get size(): number {
    return this.image.size;
  }

  read(offset: number, into: Uint8Array): void {
    this.#store.read(offset, into);
  }

  write(offset: number, bytes: Uint8Array): void {
    if (this.readOnly) throw new Error('it is read-only');
    this.#store.write(offset, bytes);
  }

  flush(): void {
    this.#store.flush();
  }

  /**
   * Runs `work`, which may call `read`, `write` and `flush`. Returns false if `work` throws, which counts as an I/O
   * error.
   */
  attempt(work: () => void): boolean {
    try {
      work();
      return true;
    } catch (error) {
      if (!this.#hasWarned) this.warn(`${this.name} gave the guest an I/O error: ${(error as Error).message}`);
      this.#hasWarned = true;
      return false;
    }
  }

  /** Does nothing, so that the guest's writes survive a reboot. */
  reset(): void {}

  save(): DeviceState {
    return this.#overlay?.save() ?? {};
  }

  load(state: DeviceState): void {
    this.#overlay?.load(state);
  }
}
