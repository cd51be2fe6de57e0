/** The UEFI's options. They are in a file of their own, so that importing them does not load the UEFI's code. */

/** Behaviours of real firmware, each of which has broken a real kernel. docs/uefi.md describes them. */
export const EFI_QUIRKS = [
  'exit-changes-map',
  'exit-always-fails',
  'wide-descriptors',
  'fragmented-map',
  'load-high',
] as const;

export type EfiQuirk = (typeof EFI_QUIRKS)[number];

/**
 * A file or a folder of the EFI system partition. A folder has no `bytes`. The path is relative, with forward slashes.
 */
export interface EspEntry {
  path: string;
  bytes?: Uint8Array;
}

export interface EfiOptions {
  /** The firmware's bitness. It defaults to that of the image. */
  bits?: 32 | 64;
  quirks?: readonly EfiQuirk[];
  esp?: readonly EspEntry[];
  /** Set if the user gave no command line. An image with a built-in command line then keeps its own. */
  defaultCommandLine?: boolean;
}
