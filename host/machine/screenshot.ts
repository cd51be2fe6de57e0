import { encode } from 'fast-png';
import { render } from '../../devices/display/render.js';
import type { Machine } from './machine.js';

/** The display as the bytes of a PNG file. */
export function screenshot(machine: Machine): Uint8Array {
  const { width, height, pixels } = render(machine.scanout());
  return encode({ width, height, data: pixels });
}
