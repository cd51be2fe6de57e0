import type { Device, DeviceState } from '../state.js';
import type { DiskImage } from './disk.js';
import { Overlay } from './overlay.js';

export type Media = 'disk' | 'cdrom' | 'floppy';

/**
 * An image as the guest sees it, with the writes that stay in memory. Its controller and the firmware both use this
 * one object, so each sees the other's writes. Ranges are always inside it, and a method that throws is an I/O error.
 */
export class Drive implements Device {
  readonly #overlay: Overlay | undefined;
  readonly #store: Pick<DiskImage, 'read' | 'write' | 'flush'>;

  /** `id` is that of the device that holds it. */
  constructor(
    readonly id: string,
    readonly media: Media,
    private readonly image: DiskImage,
  ) {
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
    this.#store.write(offset, bytes);
  }

  flush(): void {
    this.#store.flush();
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
