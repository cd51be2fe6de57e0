/**
 * The GraphicsOutput protocol. A board without a graphics display still gets a GraphicsOutput device, because
 * memtest86+ does not start without one. That device is invisible: it has no frame buffer and supports only Blt, so
 * kernels ignore it.
 */
import { struct, u32 } from '../../../common/struct.js';
import { Display } from '../../display.js';
import { nativeStruct } from '../call/native-struct.js';
import { cell, enumeration, pointer, self, size, uint32 } from '../call/parameters.js';
import { service } from '../call/service.js';
import { displayNode, NodeKind, pciPath, vendorNode } from '../device-path.js';
import type { Efi } from '../efi.js';
import { GUIDS } from '../guid.js';
import { installDevice } from '../handles/install.js';
import { Refusal } from '../status.js';

/** The protocol's state on a board that has a display. */
export interface DisplayState {
  mode: number;
  frameBuffer: number;
  /** The address of the protocol's mode structure. */
  description: number;
}

interface Size {
  width: number;
  height: number;
}

const sizes = (...pairs: number[][]): Size[] => pairs.map(([width, height]) => ({ width, height }));
const HIDDEN_MODES = sizes([640, 480]);
/** The modes of a board with a display. The first is set at power-on. */
const DISPLAY_MODES = sizes([1024, 768], [640, 480], [800, 600], [1280, 720], [1280, 800], [1280, 1024], [1920, 1080]);

const PIXEL = 4;
const FORMAT = { blueGreenRed: 1, bltOnly: 3 } as const;

const modeInfo = struct({ width: u32(4), height: u32(8), format: u32(12), pixelsPerLine: u32(32) });
const graphicsMode = nativeStruct({
  modes: 'u32',
  mode: 'u32',
  info: 'word',
  infoSize: 'word',
  frameBuffer: 'u64',
  frameBufferSize: 'word',
});

const modesOf = ({ state }: Efi): Size[] => (state.display ? DISPLAY_MODES : HIDDEN_MODES);

function describe({ state }: Efi, mode: Size): Uint8Array {
  return modeInfo.encode({
    ...mode,
    format: state.display ? FORMAT.blueGreenRed : FORMAT.bltOnly,
    pixelsPerLine: mode.width,
  });
}

/** The pixels of the current mode. */
interface Screen extends Size {
  read(offset: number, length: number): Uint8Array;
  write(offset: number, bytes: Uint8Array): void;
}

function screenOf({ state, platform }: Efi): Screen {
  const { display } = state;
  if (display) {
    return {
      ...DISPLAY_MODES[display.mode],
      read: (offset, length) => platform.memory.read(display.frameBuffer + offset, length),
      write(offset, bytes) {
        platform.memory.write(display.frameBuffer + offset, bytes);
        platform.idle(bytes.length);
      },
    };
  }
  const [{ width, height }] = HIDDEN_MODES;
  state.pixels ??= new Uint8Array(width * height * PIXEL);
  const { pixels } = state;
  return {
    width,
    height,
    read: (offset, length) => pixels.slice(offset, offset + length),
    write: (offset, bytes) => pixels.set(bytes, offset),
  };
}

const OPERATIONS = ['Fill', 'VideoToBuffer', 'BufferToVideo', 'VideoToVideo'];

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
  (efi, { buffer, operation, fromX, fromY, toX, toY, width, height, delta }) => {
    const [kind, screen, { guest }] = [OPERATIONS[operation], screenOf(efi), efi];
    if (!kind || width === 0 || height === 0 || width > screen.width || height > screen.height)
      return 'INVALID_PARAMETER';
    const length = width * PIXEL;
    const inBuffer = (x: number, y: number): number => buffer + y * (delta || length) + x * PIXEL;
    /** Returns a function that gives the frame buffer offset of each row of the rectangle at (x, y). */
    const onScreen = (x: number, y: number): ((row: number) => number) => {
      if (x + width > screen.width || y + height > screen.height) throw new Refusal('INVALID_PARAMETER');
      return (row) => ((y + row) * screen.width + x) * PIXEL;
    };

    let rows: Uint8Array[];
    if (kind === 'Fill') {
      const colour = guest.read(buffer, PIXEL);
      rows = Array(height).fill(Uint8Array.from({ length }, (_, index) => colour[index % PIXEL]));
    } else if (kind === 'BufferToVideo') {
      rows = Array.from({ length: height }, (_, row) => guest.read(inBuffer(fromX, fromY + row), length));
    } else {
      const start = onScreen(fromX, fromY);
      rows = Array.from({ length: height }, (_, row) => screen.read(start(row), length));
    }

    const start = kind === 'VideoToBuffer' ? undefined : onScreen(toX, toY);
    for (const [row, bytes] of rows.entries()) {
      if (start) screen.write(start(row), bytes);
      else guest.write(inBuffer(toX, toY + row), bytes);
    }
    return 'SUCCESS';
  },
);

/** Sets a mode, which also clears the screen. */
function setMode(efi: Efi, mode: number): void {
  const { state, guest, bits } = efi;
  state.pixels = null;
  if (!state.display) return;
  const { width, height } = DISPLAY_MODES[mode];
  Display.find(efi.platform)?.setMode({ width, height, depth: 8 * PIXEL });
  const { frameBuffer, description } = Object.assign(state.display, { mode });
  guest.write(guest.readStruct(graphicsMode[bits], description).info, describe(efi, { width, height }));
  guest.updateStruct(graphicsMode[bits], description, { mode, frameBuffer, frameBufferSize: width * height * PIXEL });
}

export const GRAPHICS_SERVICES = [
  service('GraphicsOutput.QueryMode', { self, mode: uint32, size: cell, info: cell }, (efi, { mode, size, info }) => {
    if (mode >= modesOf(efi).length) return 'INVALID_PARAMETER';
    size.set(modeInfo.size);
    return info.set(efi.store(describe(efi, modesOf(efi)[mode])));
  }),
  service('GraphicsOutput.SetMode', { self, mode: uint32 }, (efi, { mode }) =>
    mode < modesOf(efi).length ? setMode(efi, mode) : 'UNSUPPORTED',
  ),
  blt,
];

export function installGraphics(efi: Efi): void {
  const display = Display.find(efi.platform);
  const modes = display ? DISPLAY_MODES : HIDDEN_MODES;
  const info = efi.store(describe(efi, modes[0]));
  const description = efi.store(graphicsMode[efi.bits].encode({ modes: modes.length, info, infoSize: modeInfo.size }));
  const path = display
    ? [...pciPath(display.address), displayNode()]
    : [vendorNode(NodeKind.hardwareVendor, GUIDS.ZeropageGraphics)];
  installDevice(efi, path, [[GUIDS.GraphicsOutput, efi.storeInterface([...GRAPHICS_SERVICES, description])]]);
  if (!display) return;
  efi.state.display = { mode: 0, frameBuffer: display.frameBufferAddress, description };
  setMode(efi, 0);
}
