/**
 * GraphicsOutput with no frame buffer, as on a virtio GPU: it can only be drawn on with Blt, and no monitor shows it.
 * Kernels pass over such a device, but memtest86+ will not start on a machine that has none at all.
 */
import { struct, u32 } from '../../../common/struct.js';
import { nativeStruct } from '../call/native-struct.js';
import { cell, enumeration, pointer, self, size, uint32 } from '../call/parameters.js';
import { service } from '../call/service.js';
import { NodeKind, vendorNode } from '../device-path.js';
import type { Efi } from '../efi.js';
import { GUIDS } from '../guid.js';
import { installDevice } from '../handles/install.js';
import { Refusal } from '../status.js';

const [WIDTH, HEIGHT] = [640, 480];
const PIXEL = 4;
const BLT_ONLY = 3;

const MODE_INFO = struct({ width: u32(4), height: u32(8), format: u32(12), pixelsPerLine: u32(32) }).encode({
  width: WIDTH,
  height: HEIGHT,
  format: BLT_ONLY,
  pixelsPerLine: WIDTH,
});

const graphicsMode = nativeStruct({
  modes: 'u32',
  mode: 'u32',
  info: 'word',
  infoSize: 'word',
  frameBuffer: 'u64',
  frameBufferSize: 'word',
});

const OPERATIONS = ['Fill', 'VideoToBuffer', 'BufferToVideo', 'VideoToVideo'];

/** Where each row of a rectangle starts on the screen. */
function screenRows(x: number, y: number, width: number, height: number): (row: number) => number {
  if (x + width > WIDTH || y + height > HEIGHT) throw new Refusal('INVALID_PARAMETER');
  return (row) => ((y + row) * WIDTH + x) * PIXEL;
}

const blt = service(
  'GraphicsOutput.Blt',
  {
    self,
    buffer: pointer,
    operation: enumeration(OPERATIONS),
    fromX: size,
    fromY: size,
    toX: size,
    toY: size,
    width: size,
    height: size,
    delta: size,
  },
  ({ guest, state }, { buffer, operation, fromX, fromY, toX, toY, width, height, delta }) => {
    const kind = OPERATIONS[operation];
    if (!kind || width === 0 || height === 0 || width > WIDTH || height > HEIGHT) return 'INVALID_PARAMETER';
    state.pixels ??= new Uint8Array(WIDTH * HEIGHT * PIXEL);
    const { pixels } = state;
    const length = width * PIXEL;
    const inBuffer = (x: number, y: number): number => buffer + y * (delta || length) + x * PIXEL;

    let rows: Uint8Array[];
    if (kind === 'Fill') {
      const colour = guest.read(buffer, PIXEL);
      rows = Array(height).fill(Uint8Array.from({ length }, (_, index) => colour[index % PIXEL]));
    } else if (kind === 'BufferToVideo') {
      rows = Array.from({ length: height }, (_, row) => guest.read(inBuffer(fromX, fromY + row), length));
    } else {
      const start = screenRows(fromX, fromY, width, height);
      rows = Array.from({ length: height }, (_, row) => pixels.slice(start(row), start(row) + length));
    }

    const start = kind === 'VideoToBuffer' ? undefined : screenRows(toX, toY, width, height);
    for (const [row, bytes] of rows.entries()) {
      if (start) pixels.set(bytes, start(row));
      else guest.write(inBuffer(toX, toY + row), bytes);
    }
    return 'SUCCESS';
  },
);

export const GRAPHICS_SERVICES = [
  service('GraphicsOutput.QueryMode', { self, mode: uint32, size: cell, info: cell }, (efi, { mode, size, info }) => {
    if (mode !== 0) return 'INVALID_PARAMETER';
    size.set(MODE_INFO.length);
    return info.set(efi.store(MODE_INFO));
  }),
  service('GraphicsOutput.SetMode', { self, mode: uint32 }, ({ state }, { mode }) => {
    if (mode !== 0) return 'UNSUPPORTED';
    state.pixels = null;
    return 'SUCCESS';
  }),
  blt,
];

export function installGraphics(efi: Efi): void {
  const mode = graphicsMode[efi.bits].encode({ modes: 1, info: efi.store(MODE_INFO), infoSize: MODE_INFO.length });
  const path = [vendorNode(NodeKind.hardwareVendor, GUIDS.ZeropageGraphics)];
  installDevice(efi, path, [[GUIDS.GraphicsOutput, efi.storeInterface([...GRAPHICS_SERVICES, efi.store(mode)])]]);
}
