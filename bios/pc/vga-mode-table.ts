/** The standard VGA modes, with the register values of IBM's VGA. */

/**
 * How a graphics mode keeps its pixels: a byte each, in four bit planes, or packed in the CGA's two interlaced banks.
 */
export type PixelFormat = 'bytes' | 'planes' | 'cga';

export interface VgaMode {
  miscellaneous: number;
  /** Each of these strings holds the values of one group of registers in hexadecimal, starting at index 0. */
  sequencer: string;
  crtc: string;
  graphics: string;
  attribute: string;
  /** The size in pixels. A character is 8 pixels wide. */
  width: number;
  height: number;
  characterHeight: number;
  /** The pixel format, which is absent for a text mode. */
  format?: PixelFormat;
}

/** The EGA colour values of the 16 text colours. */
export const SIXTEEN_COLOURS = '00 01 02 03 04 05 14 07 38 39 3a 3b 3c 3d 3e 3f';

/** The CRTC's horizontal timing for 40 and for 80 columns. */
const [NARROW, WIDE] = ['2d 27 28 90 2b 80', '5f 4f 50 82 54 80'];
/** The CRTC's cursor and start address registers in a graphics mode. */
const NO_CURSOR = '00 00 00 00 00 00';

const text80: VgaMode = {
  miscellaneous: 0x67,
  sequencer: '03 00 03 00 02',
  crtc: '5f 4f 50 82 55 81 bf 1f 00 4f 0d 0e 00 00 00 00 9c 8e 8f 28 1f 96 b9 a3 ff',
  graphics: '00 00 00 00 00 10 0e 0f ff',
  attribute: `${SIXTEEN_COLOURS} 0c 00 0f 08 00`,
  width: 640,
  height: 400,
  characterHeight: 16,
};

const text40: VgaMode = {
  ...text80,
  sequencer: '03 08 03 00 02',
  crtc: '2d 27 28 90 2b a0 bf 1f 00 4f 0d 0e 00 00 00 00 9c 8e 8f 14 1f 96 b9 a3 ff',
  width: 320,
};

const LOW_RESOLUTION = { miscellaneous: 0x63, width: 320, height: 200, characterHeight: 8 };

const cga4Colours: VgaMode = {
  ...LOW_RESOLUTION,
  sequencer: '03 09 03 00 02',
  crtc: `${NARROW} bf 1f 00 c1 ${NO_CURSOR} 9c 8e 8f 14 00 96 b9 a2 ff`,
  graphics: '00 00 00 00 00 30 0f 0f ff',
  attribute: `00 3b 3d 3f ${'00 '.repeat(12)} 01 00 03 00 00`,
  format: 'cga',
};

const PLANAR = {
  sequencer: '03 01 0f 00 06',
  graphics: '00 00 00 00 00 00 05 0f ff',
  attribute: `${SIXTEEN_COLOURS} 01 00 0f 00 00`,
  format: 'planes',
} as const;

export const MODE_13H: VgaMode = {
  ...LOW_RESOLUTION,
  sequencer: '03 01 0f 00 0e',
  crtc: `${WIDE} bf 1f 00 41 ${NO_CURSOR} 9c 8e 8f 28 40 96 b9 a3 ff`,
  graphics: '00 00 00 00 00 40 05 0f ff',
  attribute: '00 01 02 03 04 05 06 07 08 09 0a 0b 0c 0d 0e 0f 41 00 0f 00 00',
  format: 'bytes',
};

export const VGA_MODES = new Map<number, VgaMode>([
  [0x00, text40],
  [0x01, text40],
  [0x02, text80],
  [0x03, text80],
  [0x04, cga4Colours],
  [0x05, cga4Colours],
  [
    0x06,
    {
      ...cga4Colours,
      sequencer: '03 01 01 00 06',
      crtc: `${WIDE} bf 1f 00 c1 ${NO_CURSOR} 9c 8e 8f 28 00 96 b9 c2 ff`,
      graphics: '00 00 00 00 00 00 0d 0f ff',
      attribute: `00 ${'3f '.repeat(15)} 01 00 01 00 00`,
      width: 640,
    },
  ],
  [
    0x0d,
    {
      ...LOW_RESOLUTION,
      ...PLANAR,
      sequencer: '03 09 0f 00 06',
      crtc: `${NARROW} bf 1f 00 c0 ${NO_CURSOR} 9c 8e 8f 14 00 96 b9 e3 ff`,
    },
  ],
  [
    0x0e,
    { ...LOW_RESOLUTION, ...PLANAR, crtc: `${WIDE} bf 1f 00 c0 ${NO_CURSOR} 9c 8e 8f 28 00 96 b9 e3 ff`, width: 640 },
  ],
  [
    0x10,
    {
      ...PLANAR,
      miscellaneous: 0xa3,
      crtc: `${WIDE} bf 1f 00 40 ${NO_CURSOR} 83 85 5d 28 0f 63 ba e3 ff`,
      width: 640,
      height: 350,
      characterHeight: 14,
    },
  ],
  [
    0x12,
    {
      ...PLANAR,
      miscellaneous: 0xe3,
      crtc: `${WIDE} 0b 3e 00 40 ${NO_CURSOR} ea 8c df 28 00 e7 04 e3 ff`,
      width: 640,
      height: 480,
      characterHeight: 16,
    },
  ],
  [0x13, MODE_13H],
]);
