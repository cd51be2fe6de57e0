interface NamedDrive {
  id: string;
  media: string;
}

/**
 * Whether an entry of a boot order matches this drive. An entry is either the id of one drive, or a kind of media such
 * as `cdrom`. A kind matches every drive of that kind.
 */
export function namesDrive(entry: string, { id, media }: NamedDrive): boolean {
  return entry === id || entry === media;
}

/** The drives that firmware may boot from, in the order in which it tries them. */
export function inBootOrder<Kind extends NamedDrive>(drives: readonly Kind[], order: readonly string[] = []): Kind[] {
  return [...new Set(order.flatMap((entry) => drives.filter((drive) => namesDrive(entry, drive))))];
}
