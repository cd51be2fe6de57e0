/**
 * Helpers with which the PC BIOS and the UEFI program the 8259s, the 8254 and the RTC. They use port I/O, like a guest.
 */
import { PIT_HERTZ } from '../common/time.js';
import type { Platform } from './firmware.js';

export const END_OF_INTERRUPT = 0x20;

export const [KEYBOARD_IRQ, CASCADE_IRQ] = [1, 2];

const [ICW1_CASCADED, ICW4_8086, ALL_MASKED] = [0x11, 0x01, 0xff];
const PIT_COMMAND = 3;
/** Command bytes for counter 0, with the count written low byte first. */
const PIT_MODES = { oneShot: 0x30, rate: 0x34, squareWave: 0x36 } as const;

function send(platform: Platform, port: number, ...bytes: number[]): void {
  for (const byte of bytes) platform.writePort(port, 1, byte);
}

/**
 * Sets the base vector of each 8259. Masks every IRQ except the timer's and those in `irqs`, which must be IRQs of the
 * master.
 */
export function startPics(platform: Platform, setup: { master: number; slave: number; irqs: number[] }): void {
  const { pic, pit } = platform.board;
  const unmasked = setup.irqs.reduce((mask, irq) => mask | (1 << irq), 1 << pit.irq);
  send(platform, pic.masterPort, ICW1_CASCADED);
  send(platform, pic.masterPort + 1, setup.master, 1 << CASCADE_IRQ, ICW4_8086, ALL_MASKED & ~unmasked);
  send(platform, pic.slavePort, ICW1_CASCADED);
  send(platform, pic.slavePort + 1, setup.slave, CASCADE_IRQ, ICW4_8086, ALL_MASKED);
}

export function startTick(platform: Platform, mode: 'rate' | 'squareWave', hertz: number): void {
  const { port } = platform.board.pit;
  const divisor = Math.round(PIT_HERTZ / hertz);
  send(platform, port + PIT_COMMAND, PIT_MODES[mode]);
  send(platform, port, divisor & 0xff, (divisor >> 8) & 0xff);
}

export function acknowledgeTick(platform: Platform): void {
  send(platform, platform.board.pic.masterPort, END_OF_INTERRUPT);
}

export function stopTick(platform: Platform): void {
  const { pic, pit } = platform.board;
  send(platform, pic.masterPort + 1, ALL_MASKED);
  // Writing a mode stops a counter until a new count is written.
  send(platform, pit.port + PIT_COMMAND, PIT_MODES.oneShot);
}

export function readCmos(platform: Platform, index: number): number {
  send(platform, platform.board.rtc.port, index);
  return platform.readPort(platform.board.rtc.port + 1, 1);
}

export function writeCmos(platform: Platform, index: number, value: number): void {
  send(platform, platform.board.rtc.port, index);
  send(platform, platform.board.rtc.port + 1, value);
}
