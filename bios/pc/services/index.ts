/** The BIOS's services, by vector. */
import type { Platform } from '../../firmware.js';
import type { RamSplit } from '../../memory-map.js';
import { BiosCall, type BiosFunction, type Service } from '../call.js';
import { readDataArea } from '../data-area.js';
import { clock } from './clock.js';
import { disk } from './disk.js';
import { keyboard } from './keyboard.js';
import { serial } from './serial.js';
import { system } from './system.js';
import { video } from './video.js';

/** These ask for a boot from disk, and do not return. */
export const BOOT_VECTORS = [0x18, 0x19];

const PRINTER_TIMED_OUT = 0x01;

const bootFromDisk: BiosFunction = {
  name: 'boot',
  run: ({ platform }) => platform.warn('the guest asked the BIOS for the next boot device, and there is none.'),
};

const SERVICES: Partial<Record<string, Service>> = {
  '10h': video,
  '11h': { name: 'equipment', run: (call) => call.set({ ax: readDataArea(call.memory).equipment }) },
  '12h': { name: 'conventional memory', run: (call) => call.set({ ax: readDataArea(call.memory).conventionalKib }) },
  '13h': disk,
  '14h': serial,
  '15h': system,
  '16h': keyboard,
  '17h': { name: 'printer', run: (call) => call.set({ ah: PRINTER_TIMED_OUT }) },
  '18h': bootFromDisk,
  '19h': bootFromDisk,
  '1Ah': clock,
};

function asInManuals(value: number, digits: number): string {
  return `${value.toString(16).toUpperCase().padStart(digits, '0')}h`;
}

function select(service: Service | undefined, ax: number): BiosFunction {
  if (service && 'run' in service) return service;
  const chosen = service?.functions[asInManuals(ax, 4)] ?? service?.functions[asInManuals(ax >> 8, 2)];
  return chosen ?? { name: 'unsupported', run: (call) => service?.otherwise?.(call) };
}

/** Serves a software interrupt. Returns false if the caller has to wait for an IRQ and ask again. */
export function serve(platform: Platform, ram: RamSplit, vector: number): boolean {
  const ax = Number(platform.cpu.get('rax') & 0xffffn);
  const chosen = select(SERVICES[asInManuals(vector, 2)], ax);
  const call = new BiosCall(platform, ram);
  chosen.run(call);
  if (call.waiting) return false;
  platform.trace.bios?.(`INT ${asInManuals(vector, 2)} AX=${asInManuals(ax, 4)} ${chosen.name} ${call.describe()}`);
  return true;
}
