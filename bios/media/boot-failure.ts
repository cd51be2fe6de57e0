import type { Drive } from '../../devices/storage/drive.js';

const NAMES = { disk: 'disk', cdrom: 'CD', floppy: 'floppy' } as const;

/** The message for when no drive in the boot order could boot. `causes` gives the reason for each drive. */
export function noBootableDrive(drives: readonly Pick<Drive, 'name' | 'media'>[], causes: readonly unknown[]): string {
  if (drives.length === 0) return 'there is nothing to boot: no drive is in the boot order';
  return drives.map(({ name, media }, index) => `${name} is no bootable ${NAMES[media]}: ${causes[index]}`).join('; ');
}
