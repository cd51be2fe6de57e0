/** The registers of the Bochs display interface (DISPI), which sets modes with a linear frame buffer. */
import { KIB } from '../../common/numbers.js';
import { PlainDevice } from '../state.js';
import type { LinearMode } from './registers.js';

const [ID, WIDTH, HEIGHT, DEPTH, ENABLE, BANK, VIRTUAL_WIDTH, VIRTUAL_HEIGHT, X_OFFSET, Y_OFFSET, MEMORY_SIZE] =
  Array(11).keys();
export const DISPI_REGISTERS = MEMORY_SIZE + 1;

const [FIRST_ID, LAST_ID] = [0xb0c0, 0xb0c5];
const ENABLED = 0x01;
/** While this bit is set in the enable register, the width, height and depth registers read as their largest values. */
const GET_LIMITS = 0x02;
const EIGHT_BIT_DAC = 0x20;
const KEEP_MEMORY = 0x80;
const LIMITS = { [WIDTH]: 16_000, [HEIGHT]: 12_000, [DEPTH]: 32 };
const DEPTHS = [4, 8, 15, 16, 24, 32];
const BANK_SIZE = 64 * KIB;

export class Dispi extends PlainDevice<{ index: number; values: number[] }> {
  constructor(
    private readonly memorySize: number,
    private readonly clear: (bytes: number) => void,
  ) {
    super(() => ({ index: 0, values: [LAST_ID, ...new Array(MEMORY_SIZE - 1).fill(0), memorySize / BANK_SIZE] }));
  }

  get index(): number {
    return this.state.index;
  }

  set index(index: number) {
    this.state.index = index;
  }

  get hasEightBitDac(): boolean {
    return (this.state.values[ENABLE] & EIGHT_BIT_DAC) !== 0;
  }

  /** The offset in video memory of the window at 0xA0000. With a depth of 4, it is an offset in each plane. */
  get bankOffset(): number {
    return this.state.values[BANK] * BANK_SIZE;
  }

  /** The current DISPI mode, or undefined while DISPI is disabled and the VGA's own registers set the mode. */
  get mode(): LinearMode | undefined {
    const { values } = this.state;
    if (!(values[ENABLE] & ENABLED)) return undefined;
    const bits = values[DEPTH] === 15 ? 16 : values[DEPTH];
    const pitch = (values[VIRTUAL_WIDTH] * bits) / 8;
    const start = values[Y_OFFSET] * pitch + Math.floor((values[X_OFFSET] * bits) / 8);
    return { width: values[WIDTH], height: values[HEIGHT], depth: values[DEPTH], start, pitch };
  }

  read(index: number): number {
    const { values } = this.state;
    return (values[ENABLE] & GET_LIMITS ? LIMITS[index] : undefined) ?? values[index] ?? 0;
  }

  write(index: number, value: number): void {
    const { values } = this.state;
    const isEnabling = index === ENABLE && value & ~values[ENABLE] & ENABLED;
    if (index === ID) values[ID] = value >= FIRST_ID && value <= LAST_ID ? value : values[ID];
    else if (index === BANK) values[BANK] = value % values[MEMORY_SIZE];
    else if (index < MEMORY_SIZE && index !== VIRTUAL_HEIGHT) values[index] = value;
    if (isEnabling) values.fill(0, VIRTUAL_WIDTH, MEMORY_SIZE);
    if (index === ENABLE && !(value & ENABLED)) values[BANK] = 0;
    if (!(values[ENABLE] & ENABLED)) return;
    const { height, pitch } = this.#fitMode();
    if (isEnabling && !(value & KEEP_MEMORY)) this.clear(height * pitch);
  }

  /** Corrects the registers as QEMU does, so that the picture always lies within video memory. */
  #fitMode(): LinearMode {
    const { values } = this.state;
    const clamp = (value: number, least: number, most: number): number => Math.max(least, Math.min(value, most));
    if (!DEPTHS.includes(values[DEPTH])) values[DEPTH] = 8;
    values[WIDTH] = clamp(values[WIDTH] & ~7, 8, LIMITS[WIDTH]);
    values[VIRTUAL_WIDTH] = clamp(values[VIRTUAL_WIDTH] & ~7, values[WIDTH], LIMITS[WIDTH]);
    const mode = (): LinearMode => this.mode as LinearMode;
    const lines = Math.floor(this.memorySize / mode().pitch);
    values[VIRTUAL_HEIGHT] = Math.min(lines, 0xffff);
    values[HEIGHT] = clamp(values[HEIGHT], 1, Math.min(lines, LIMITS[HEIGHT]));
    for (const offset of [Y_OFFSET, X_OFFSET]) {
      const { start, height, pitch } = mode();
      if (start + height * pitch > this.memorySize) values[offset] = 0;
    }
    return mode();
  }
}
