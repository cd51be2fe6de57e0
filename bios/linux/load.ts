/** Plans how a bzImage or a zImage is loaded, for its 16-bit, 32-bit or 64-bit entry point. */

import { InputError } from '../../common/input-error.js';
import type { BootRequest } from '../firmware.js';
import { BOOT_PARAMS, EXTENDED_BIOS_DATA_AREA, SETUP_HIGH, SETUP_HIGH_END, SETUP_LOW } from '../layout.js';
import { placeEntryTables } from '../load/enter.js';
import { Placement } from '../load/placement.js';
import type { LoadPlan } from '../load/plan.js';
import type { RamSplit } from '../memory-map.js';
import { placeAttachments } from './attachments.js';
import { encodeCommandLine, videoMode } from './command-line.js';
import {
  ENTRY_64_OFFSET,
  LOADFLAGS,
  OLD_COMMAND_LINE_MAGIC,
  oldCommandLine,
  PARAGRAPH,
  SECTOR,
  type SetupHeader,
  setupHeader,
  UNDEFINED_LOADER,
} from './header.js';
import { placeHooks } from './hooks.js';
import { type LinuxImage, MAX_SETUP_SIZE } from './image.js';
import { placeKernel } from './relocation.js';
import { describeMachine, zeroPageWithHeader } from './zero-page.js';

/**
 * The layout of the real-mode segment at `base`. It holds the setup code, then the heap and stack up to offset
 * `heapEnd`, and then the command line, which must end below the address `ceiling`.
 */
interface Segment {
  base: number;
  heapEnd: number;
  ceiling: number;
}

const LOW_SEGMENT: Segment = { base: SETUP_LOW, heapEnd: 0xe000, ceiling: EXTENDED_BIOS_DATA_AREA };
const HIGH_SEGMENT: Segment = { base: SETUP_HIGH, heapEnd: 0x9800, ceiling: SETUP_HIGH_END };

export function planLinux(image: LinuxImage, request: BootRequest, ram: RamSplit, bits: 16 | 32 | 64): LoadPlan {
  const { file, version, header } = image;
  const placement = new Placement(file.name, ram);
  const segment = image.kind === 'bzImage' && version >= 0x202 ? LOW_SEGMENT : HIGH_SEGMENT;

  const cmdLinePtr = segment.base + segment.heapEnd;
  const longestLine = Math.min(header.cmdlineSize, segment.ceiling - cmdLinePtr - 1);
  const line = encodeCommandLine(request.commandLine, longestLine, file.name);
  placement.putBytes('command line', cmdLinePtr, line);

  const kernel = placeKernel(placement, image, bits, request.loadAddress);
  const code32Start = bits === 16 ? (kernel.fields.code32Start ?? header.code32Start) : kernel.address;
  const hooks = placeHooks(placement, image, bits, request.hooks ?? {}, code32Start);
  const fields: Partial<SetupHeader> = {
    typeOfLoader: UNDEFINED_LOADER,
    vidMode: videoMode(request.commandLine),
    cmdLinePtr,
    ...kernel.fields,
    ...hooks,
    ...placeAttachments(placement, image, request),
  };

  if (bits === 16) {
    placeSetup(placement, image, segment, fields, line.length);
    const entry = { bits, segment: segment.base / PARAGRAPH, stack: segment.heapEnd };
    return { regions: placement.regions, entry, stage: 'real-mode setup' };
  }

  const page = zeroPageWithHeader(image.setup);
  setupHeader.write(page, fields, 0, version);
  describeMachine(page, ram);
  placement.putBytes('boot_params', BOOT_PARAMS, page);
  placeEntryTables(placement, bits);
  const address = bits === 64 ? kernel.address + ENTRY_64_OFFSET : (hooks.code32Start ?? kernel.address);
  return { regions: placement.regions, entry: { bits, address, rsi: BOOT_PARAMS }, stage: 'decompressor' };
}

function placeSetup(
  placement: Placement,
  { file, version, header, setup: original }: LinuxImage,
  { base, heapEnd }: Segment,
  fields: Partial<SetupHeader>,
  lineSize: number,
): void {
  if (original.length > MAX_SETUP_SIZE) {
    throw new InputError(
      `${file.name} has ${original.length} bytes of real-mode code, and the protocol allows ${MAX_SETUP_SIZE}.`,
    );
  }
  const setup = new Uint8Array(original);
  setupHeader.write(setup, { ...fields, heapEndPtr: heapEnd - SECTOR }, 0, version);
  if (version >= 0x201) setupHeader.write(setup, { loadflags: header.loadflags | LOADFLAGS.CAN_USE_HEAP });
  if (version < 0x202) {
    oldCommandLine.write(setup, { magic: OLD_COMMAND_LINE_MAGIC, offset: heapEnd });
    setupHeader.write(setup, { setupMoveSize: heapEnd + lineSize }, 0, version);
  }
  placement.putBytes('setup code', base, setup);
  // The oldest kernels expect the heap to be zeroed.
  placement.put({
    name: 'setup heap and stack',
    start: base + setup.length,
    size: heapEnd - setup.length,
    content: [],
  });
}
