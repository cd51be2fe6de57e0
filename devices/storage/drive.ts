import type { Device, DeviceState } from '../state.js';
import type { DiskImage } from './disk.js';
import { Overlay } from './overlay.js';

export type Media = 'disk' | 'cdrom' | 'floppy';
export type DiskBus = 'virtio' | 'ide' | 'ahci' | 'nvme' | 'scsi';

/** Where the guest finds a drive: its controller's PCI address, and its unit, port, target or namespace there. */
export interface DrivePlace {
  bus: DiskBus;
  slot: number;
  function: number;
  unit: number;
}

export interface DriveOptions {
  /** A drive that only the firmware reaches has none. */
  place?: DrivePlace;
  /** A CD is always read-only. */
  readOnly?: boolean;
}

/**
 * An image as the guest sees it, with the writes that stay in memory. Its controller and the firmware both use this
 * one object, so each sees the other's writes. Ranges are always inside it, and a method that throws is an I/O error.
 */
export class Drive implements Device {
  readonly place: DrivePlace | undefined;
  readonly readOnly: boolean;
  #hasWarned = false;
  readonly #overlay: Overlay | undefined;
  readonly #store: Pick<DiskImage, 'read' | 'write' | 'flush'>;

  /** `id` is that of the device that holds it. `warn` hears of the first failure on the host's side. */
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

  /** What messages call it. */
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

  /** Runs `work`, which may call `read`, `write` and `flush`. Returns false if it throws, which is an I/O error. */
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

  /** What was written outlasts a reboot. */
  reset(): void {}

  save(): DeviceState {
    return this.#overlay?.save() ?? {};
  }

  load(state: DeviceState): void {
    this.#overlay?.load(state);
  }
}
