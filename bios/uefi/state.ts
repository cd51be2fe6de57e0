/** The firmware's whole state, as plain data for snapshots. */

import type { NamedBytes } from '../firmware.js';
import type { RamSplit } from '../memory-map.js';
import type { BlockDevice } from './disk/drives.js';
import type { VolumeState } from './disk/volume.js';
import type { EventState } from './events/events.js';
import type { Guid } from './guid.js';
import type { HandleState } from './handles/database.js';
import type { LoadedImage } from './image/load.js';
import type { EfiLaunch } from './launch.js';
import type { PageState } from './memory/pages.js';
import type { PoolState } from './memory/pool.js';
import type { EfiQuirk, EspEntry } from './options.js';
import type { OpenFile } from './protocols/file.js';
import type { DisplayState } from './protocols/graphics.js';
import type { MpState } from './protocols/mp-services.js';
import type { PciInterface } from './protocols/pci-io.js';
import type { KeyboardState } from './protocols/text-input.js';
import type { Variable } from './runtime/variable-store.js';
import type { DriveBoot } from './startup/boot-drives.js';
import type { Bits } from './status.js';
import type { LogState } from './tcg2/log.js';

/** What to boot, and how. It never changes. */
export interface BootInput {
  bits: Bits;
  ram: RamSplit;
  quirks: EfiQuirk[];
  /**
   * The first program: a file that is given directly, or a path in the `--esp` folder (a host folder that serves as the
   * EFI system partition). It is null for a boot from the drives. It is also null in a snapshot taken after
   * ExitBootServices, because such a snapshot leaves out the boot files.
   */
  program: NamedBytes | string | null;
  handover: boolean;
  launch?: EfiLaunch;
  commandLine: string | null;
  initrd: Uint8Array | null;
  esp: readonly EspEntry[] | null;
}

/** The state that survives a reset. */
export interface LastingState {
  variables: Variable[];
  volume: VolumeState;
  /** The blocks that the guest has written to the disk made from the `--esp` folder, by block number. */
  blocks: Record<number, Uint8Array>;
  /** The upper half of the monotonic count, which each reset increments. */
  highCount: number;
  timeZone: number;
  daylight: number;
}

export interface BootState {
  phase: 'boot' | 'runtime' | 'virtual';
  /**
   * The address and the names, in order, of the services' stubs (call/stubs.ts). The names are saved, so that a
   * snapshot still works with a later release that has a different list.
   */
  stubs: { base: number; names: string[] };
  tables: { system: number; runtime: number; configuration: number; entries: { guid: Guid; address: number }[] };
  pages: PageState;
  pool: PoolState;
  handles: HandleState;
  events: EventState;
  images: LoadedImage[];
  /** The handles of the images that have started and not exited, the innermost last. */
  running: number[];
  /** The handle of the partition that holds the `--esp` folder, or 0. */
  partition: number;
  /**
   * `blockDevices` and `pciInterfaces` exist only where `hasFullFirmware` is true, `display` only on a machine with a
   * graphics display, and `driveBoot` only in a boot from the drives.
   */
  blockDevices?: BlockDevice[];
  pciInterfaces?: PciInterface[];
  display?: DisplayState;
  driveBoot?: DriveBoot;
  files: OpenFile[];
  keyboard: KeyboardState;
  /** The address of the text console's mode structure. */
  screen: number;
  /** The pixels drawn with Blt on a board without a display. Null means an all-black screen. */
  pixels: Uint8Array | null;
  watchdog: { due: number; seconds: number } | null;
  /** The MP Services protocol's state. It exists only on a machine with several CPUs. */
  mp?: MpState;
  /** The last value given out as a handle, an event or a registration. */
  lastKey: number;
  exitAttempts: number;
  /** The measured boot log. It exists only on a machine with a TPM. */
  eventLog?: LogState;
  monotonicCount: number;
  /** The map that ConvertPointer uses. It is set only during SetVirtualAddressMap. */
  virtualMap: { start: number; end: number; virtualStart: number }[] | null;
}
