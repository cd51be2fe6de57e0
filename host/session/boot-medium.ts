/** Turns "boot this image" into the options that attach it as a drive and put it first in the boot order. */
import type { Content } from '../../bios/content.js';
import { readAt } from '../../bios/media/medium.js';
import { mediaFor } from '../../bios/media/recognise.js';
import { inBootOrder } from '../../common/boot-order.js';
import { MIB } from '../../common/numbers.js';
import type { DiskImage } from '../../devices/storage/disk.js';
import type { Media } from '../../devices/storage/drive.js';
import type { BootOptions, FileSource } from '../options/options.js';
import type { Attachment } from './assembly.js';

/**
 * Calls `look` on a file's content, and returns its result. Returns undefined for a file that cannot be read twice,
 * such as a pipe.
 */
export type Peek = <T>(path: string, look: (content: Content) => T) => T | undefined;

const listOf = <T>(value: T | readonly T[] | undefined): T[] => (value === undefined ? [] : ([value].flat() as T[]));

/**
 * If `kernel` names the image of a disk, a CD or a floppy, returns options that boot it as a drive. Options that name a
 * real kernel, or that are not valid, are returned as they are.
 */
export function withBootMedium(options: BootOptions, peek?: Peek): BootOptions {
  const mediaOf = (source: unknown): Media[] => {
    if (source instanceof Uint8Array) return mediaFor(source);
    return (typeof source === 'string' && peek?.(source, mediaFor)) || [];
  };
  const { kernel, ...rest } = options ?? {};
  const media = mediaOf(kernel);
  if (kernel !== undefined && media.length > 0) return attachFirst(rest, kernel, chooseMedia(media, options));

  // With nothing else to boot, a CD or floppy takes the place of the default guest.
  const sources = [kernel, rest.esp, rest.bios, rest.restore, rest.replay, ...listOf(rest.bootOrder)];
  if (sources.some((source) => source !== undefined)) return options;
  const bootOrder = REMOVABLE.filter((kind) => mediaOf(listOf<unknown>(rest[kind])[0]).length > 0);
  return bootOrder.length > 0 ? { ...options, bootOrder } : options;
}

const REMOVABLE = ['cdrom', 'floppy'] as const;

/**
 * Decides how to attach an image. A hybrid image can be both a CD and a disk. If `--disk-bus` is given and there is no
 * other disk, we assume that the user means this image as a disk.
 */
function chooseMedia(media: Media[], { diskBus, disk, diskRw }: BootOptions): Media {
  const wantsDisk = diskBus !== undefined && listOf(disk).length + listOf(diskRw).length === 0;
  return wantsDisk && media.includes('disk') ? 'disk' : media[0];
}

function attachFirst(options: BootOptions, image: FileSource, media: Media): BootOptions {
  const bootOrder = listOf(options.bootOrder);
  return {
    ...options,
    [media]: [image, ...listOf<FileSource>(options[media])],
    bootOrder: bootOrder.length > 0 ? bootOrder : [`${media}0`],
  };
}

const IDENTIFYING_BYTES = 64 * MIB;

/**
 * The first bytes of each boot drive's image. A recording identifies a drive by these bytes and not by its path, so a
 * copy of the image also matches.
 */
export function startsOfBootDrives(order: readonly string[], attachments: readonly Attachment[] = []): Uint8Array[] {
  const drives = attachments.map(({ id, backend }) => ({
    id,
    media: id.replace(/\d+$/, ''),
    image: backend as DiskImage,
  }));
  return inBootOrder(drives, order).map(({ image }) => readAt(image, 0, Math.min(image.size, IDENTIFYING_BYTES)));
}
