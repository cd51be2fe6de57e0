/** What a user can ask of the UEFI firmware. This file is small, so that the options can name it without loading the rest. */

/** Behaviours of real firmware, each of which has broken a real kernel. docs/uefi.md describes them. */
export const EFI_QUIRKS = [
  'exit-changes-map',
  'exit-always-fails',
  'wide-descriptors',
  'fragmented-map',
  'load-high',
] as const;

export type EfiQuirk = (typeof EFI_QUIRKS)[number];

/** A file of the EFI system partition or, with no bytes, a folder. The path is relative, with forward slashes. */
export interface EspEntry {
  path: string;
  bytes?: Uint8Array;
}

export interface EfiOptions {
  /** By default, that of the image. */
  bits?: 32 | 64;
  quirks?: readonly EfiQuirk[];
  esp?: readonly EspEntry[];
  /** The user gave no command line, so an image that carries its own keeps it. */
  defaultCommandLine?: boolean;
}
