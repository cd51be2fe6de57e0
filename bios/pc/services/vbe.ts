/** INT 10h with AH = 4Fh: the VESA BIOS Extension 2.0, on the Bochs display. */
import { concat, cString, littleEndian } from '../../../common/bytes.js';
import { KIB } from '../../../common/numbers.js';
import { ascii, byteArray, struct, u8, u16, u32 } from '../../../common/struct.js';
import { bytesPerPixel, Display, ENABLE } from '../../display.js';
import { CONVENTIONAL_END } from '../../layout.js';
import type { FrameBuffer, VideoRequest } from '../../load/plan.js';
import type { Bios, BiosCall, BiosFunction } from '../call.js';
import { readDataArea } from '../data-area.js';
import { prepareForVbe, setVgaMode } from '../vga-modes.js';
import { readPalette, writePalette } from '../vga-palette.js';

/** VESA numbered the modes below 140h. The others have the numbers that QEMU's VGA BIOS gives them. */
const MODES = new Map<number, VideoRequest>(
  (
    [
      [320, 200, { 15: 0x10d, 16: 0x10e, 24: 0x10f, 32: 0x140 }],
      [640, 400, { 8: 0x100, 32: 0x141 }],
      [640, 480, { 8: 0x101, 15: 0x110, 16: 0x111, 24: 0x112, 32: 0x142 }],
      [800, 600, { 8: 0x103, 15: 0x113, 16: 0x114, 24: 0x115, 32: 0x143 }],
      [1024, 768, { 8: 0x105, 15: 0x116, 16: 0x117, 24: 0x118, 32: 0x144 }],
      [1280, 720, { 16: 0x18d, 24: 0x18e, 32: 0x18f }],
      [1280, 800, { 16: 0x178, 24: 0x179, 32: 0x17a }],
      [1280, 1024, { 8: 0x107, 15: 0x119, 16: 0x11a, 24: 0x11b, 32: 0x145 }],
      [1600, 1200, { 8: 0x11c, 15: 0x11d, 16: 0x11e, 24: 0x11f, 32: 0x147 }],
      [1920, 1080, { 16: 0x190, 24: 0x191, 32: 0x192 }],
    ] as const
  ).flatMap(([width, height, numbers]) =>
    Object.entries(numbers).map(([depth, number]) => [number, { width, height, depth: Number(depth) }] as const),
  ),
);

const [SUCCESS, FAILURE] = [0x004f, 0x014f];
const MODE = { number: 0x01ff, linear: 0x4000, keepMemory: 0x8000 } as const;
const FIRST_VBE_MODE = 0x100;

/**
 * Makes a VBE function from `run`, which returns whether it succeeded. If the machine has no Bochs display, AX is left
 * unchanged, which tells the caller "not supported".
 */
function vbe(name: string, run: (display: Display, call: BiosCall) => boolean): BiosFunction {
  return {
    name: `VBE ${name}`,
    run(call) {
      const display = Display.find(call.platform);
      if (display) call.set({ ax: run(display, call) ? SUCCESS : FAILURE });
    },
  };
}

/**
 * The VbeInfoBlock. We put the mode list and the vendor's name in its reserved bytes, which are part of the caller's
 * buffer in every VBE version.
 */
const controllerInfo = struct(
  {
    signature: ascii(0, 4),
    version: u16(4),
    name: u32(6),
    capabilities: u32(10),
    modes: u32(14),
    memoryIn64K: u16(18),
    vendor: u32(22),
    product: u32(26),
    revision: u32(30),
    reserved: byteArray(34, 222),
  },
  256,
);
const SWITCHABLE_DAC = 1;

function describeController(display: Display, call: BiosCall): boolean {
  const address = call.pointer('di');
  const list = concat([...MODES].flatMap(([number, mode]) => (display.fits(mode) ? [littleEndian(number, 2)] : [])));
  const modes =
    call.platform.cpu.segment('es').selector * 0x10000 + call.get('di') + controllerInfo.fields.reserved.offset;
  const name = modes + list.length + 2;
  const info = controllerInfo.encode({
    signature: 'VESA',
    version: 0x200,
    capabilities: SWITCHABLE_DAC,
    memoryIn64K: display.get('memoryIn64K'),
    modes,
    name,
    vendor: name,
    product: name,
    revision: name,
    reserved: concat([list, [0xff, 0xff], cString('zeropage')]),
  });
  call.store(address, info);
  return true;
}

const modeInfo = struct(
  {
    attributes: u16(0),
    windowAttributes: u8(2),
    windowGranularity: u16(4),
    windowSize: u16(6),
    windowSegment: u16(8),
    pitch: u16(16),
    width: u16(18),
    height: u16(20),
    characterWidth: u8(22),
    characterHeight: u8(23),
    planes: u8(24),
    depth: u8(25),
    banks: u8(26),
    memoryModel: u8(27),
    extraPages: u8(29),
    one: u8(30),
    colourFields: byteArray(31, 8),
    address: u32(40),
  },
  256,
);
/**
 * Every mode is supported, has extended information, is a colour graphics mode, is not VGA-compatible, and has a linear
 * frame buffer.
 */
const MODE_ATTRIBUTES = 0xbb;
/** The bank-switched window at A0000h can be moved, read and written. */
const WINDOW_ATTRIBUTES = 7;
const MEMORY_MODEL = { packedPixel: 4, directColour: 6 } as const;

function describeMode(display: Display, call: BiosCall): boolean {
  const mode = MODES.get(call.get('cx') & MODE.number);
  if (!mode || !display.fits(mode)) return false;
  const { colours, ...screen } = display.describe(mode);
  const used = colours[0].position + colours[0].size;
  const spare = used === 0 ? 0 : 8 * bytesPerPixel(mode.depth) - used;
  const fields = [...colours, { size: spare, position: spare && used }];
  const info = modeInfo.encode({
    ...screen,
    attributes: MODE_ATTRIBUTES,
    windowAttributes: WINDOW_ATTRIBUTES,
    windowGranularity: 64,
    windowSize: 64,
    windowSegment: CONVENTIONAL_END >> 4,
    characterWidth: 8,
    characterHeight: 16,
    planes: 1,
    banks: 1,
    memoryModel: mode.depth === 8 ? MEMORY_MODEL.packedPixel : MEMORY_MODEL.directColour,
    extraPages: Math.min(Math.floor(display.memorySize / (screen.pitch * mode.height)) - 1, 0xff),
    one: 1,
    colourFields: Uint8Array.from(fields.flatMap(({ size, position }) => [size, position])),
  });
  call.store(call.pointer('di'), info);
  return true;
}

function setMode(display: Display, call: BiosCall): boolean {
  const wanted = call.get('bx');
  const number = wanted & MODE.number;
  if (number < FIRST_VBE_MODE) return setVgaMode(call.platform, number, !(wanted & MODE.keepMemory));
  const mode = MODES.get(number);
  if (!mode || !display.fits(mode)) return false;
  prepareForVbe(call.platform, mode);
  display.setMode(
    mode,
    (wanted & MODE.linear ? ENABLE.linear : 0) | (wanted & MODE.keepMemory ? ENABLE.keepMemory : 0),
  );
  return true;
}

function getMode(display: Display, call: BiosCall): boolean {
  const [enable, width, height, depth] = (['enable', 'width', 'height', 'depth'] as const).map((it) => display.get(it));
  const found = [...MODES].find(([, mode]) => mode.width === width && mode.height === height && mode.depth === depth);
  const linear = enable & ENABLE.linear ? MODE.linear : 0;
  call.set({ bx: enable & ENABLE.on && found ? found[0] | linear : readDataArea(call.memory).videoMode });
  return true;
}

function windowControl(display: Display, call: BiosCall): boolean {
  if (call.get('bl') !== 0) return false;
  if (call.get('bh') === 1) call.set({ dx: display.get('bank') });
  else if (call.get('dx') * 64 * KIB < display.memorySize) display.set({ bank: call.get('dx') });
  else return false;
  return true;
}

/** BL is 0 to set the length of a scan line in pixels, 1 to get it, and 2 to set it in bytes. */
function lineLength(display: Display, call: BiosCall): boolean {
  const [operation, pixel] = [call.get('bl'), bytesPerPixel(display.get('depth'))];
  if (operation > 2 || !(display.get('enable') & ENABLE.on)) return false;
  if (operation !== 1) display.set({ virtualWidth: Math.ceil(call.get('cx') / (operation === 2 ? pixel : 1)) });
  const width = display.get('virtualWidth');
  call.set({ bx: width * pixel, cx: width, dx: display.get('virtualHeight') });
  return true;
}

function displayStart(display: Display, call: BiosCall): boolean {
  const operation = call.get('bl') & 0x7f;
  if (operation === 0) display.set({ xOffset: call.get('cx'), yOffset: call.get('dx') });
  else if (operation === 1) call.set({ bh: 0, cx: display.get('xOffset'), dx: display.get('yOffset') });
  return operation <= 1;
}

function paletteFormat(display: Display, call: BiosCall): boolean {
  if (call.get('bl') === 0) {
    const others = (display.get('enable') & ~ENABLE.dac8Bit) | ENABLE.keepMemory;
    display.set({ enable: others | (call.get('bh') >= 8 ? ENABLE.dac8Bit : 0) });
  }
  call.set({ bh: display.get('enable') & ENABLE.dac8Bit ? 8 : 6 });
  return true;
}

/**
 * Sets (BL = 0) or gets (BL = 1) palette entries. Each entry in the caller's table is blue, green, red and a spare
 * byte.
 */
function paletteData(_: Display, call: BiosCall): boolean {
  const [operation, first, count] = [call.get('bl') & 0x7f, call.get('dx'), call.get('cx')];
  if (operation > 1 || first + count > 256) return false;
  const address = call.pointer('di');
  const triples = (bytes: Uint8Array, stride: number): number[][] =>
    Array.from({ length: count }, (_, index) => [...bytes.subarray(stride * index, stride * index + 3)].reverse());
  if (operation === 0) writePalette(call.platform, first, triples(call.load(address, 4 * count), 4).flat());
  else call.store(address, concat(triples(readPalette(call.platform, first, count), 3).map((it) => [...it, 0])));
  return true;
}

export const VBE_FUNCTIONS: Record<string, BiosFunction> = {
  '4F00h': vbe('controller information', describeController),
  '4F01h': vbe('mode information', describeMode),
  '4F02h': vbe('set mode', setMode),
  '4F03h': vbe('get mode', getMode),
  '4F05h': vbe('window control', windowControl),
  '4F06h': vbe('scan line length', lineLength),
  '4F07h': vbe('display start', displayStart),
  '4F08h': vbe('palette format', paletteFormat),
  '4F09h': vbe('palette data', paletteData),
};

const DEFAULT_MODE: VideoRequest = { width: 1024, height: 768, depth: 32 };

/** Sets the direct-colour mode nearest to the one that a Multiboot kernel prefers, if the machine has a display. */
export function setPreferredMode({ platform }: Bios, wanted: VideoRequest): FrameBuffer | undefined {
  const display = Display.find(platform);
  if (!display) return undefined;
  const distance = (mode: VideoRequest): number =>
    (['width', 'height', 'depth'] as const).reduce(
      (sum, it) => sum + Math.abs(mode[it] - (wanted[it] || DEFAULT_MODE[it])),
      0,
    );
  const [mode] = [...MODES.values()]
    .filter((it) => it.depth > 8 && display.fits(it))
    .sort((a, b) => distance(a) - distance(b));
  prepareForVbe(platform, mode);
  display.setMode(mode);
  return display.describe(mode);
}
