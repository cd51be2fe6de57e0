import type { Drive } from './drive.js';

/** Whether an entry of a boot order means this drive. An entry is a drive's id, or a kind such as `cdrom` for all of them. */
export function namesDrive(entry: string, { id, media }: Pick<Drive, 'id' | 'media'>): boolean {
  return entry === id || entry === media;
}

/** The drives that firmware may boot from, in the order in which it tries them. */
export function inBootOrder<Kind extends Pick<Drive, 'id' | 'media'>>(
  drives: readonly Kind[],
  order: readonly string[] = [],
): Kind[] {
  return [...new Set(order.flatMap((entry) => drives.filter((drive) => namesDrive(entry, drive))))];
}
