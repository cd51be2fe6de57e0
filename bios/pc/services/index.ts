/** The BIOS's services, by vector. */
import { hasFullFirmware } from '../../choice.js';
import { BIOS_32_ENTRY, PCI_BIOS_32_ENTRY } from '../../layout.js';
import { bootNextDrive } from '../boot-sequence.js';
import { type Bios, BiosCall, type BiosFunction, type Service } from '../call.js';
import { readDataArea } from '../data-area.js';
import { clock } from './clock.js';
import { disk } from './disk.js';
import { keyboard } from './keyboard.js';
import { PALETTE_FUNCTIONS } from './palette.js';
import { findBios32Service, PCI_FUNCTIONS } from './pci.js';
import { serial } from './serial.js';
import { FULL_SYSTEM_FUNCTIONS, system } from './system.js';
import { video } from './video.js';

/** The vectors with which a guest asks for a boot from the next drive. Their services never return. */
export const BOOT_VECTORS = [0x18, 0x19];

const PRINTER_TIMED_OUT = 0x01;

const bootFromDisk: BiosFunction = {
  name: 'boot',
  run({ platform, state }) {
    if (state.booted !== null) bootNextDrive(platform, state);
    else platform.warn('the guest asked the BIOS for the next boot device, and there is none.');
  },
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

/** The functions that exist only where `hasFullFirmware` is true, by vector. */
const EXTRA_FUNCTIONS: Partial<Record<string, Record<string, BiosFunction>>> = {
  '10h': PALETTE_FUNCTIONS,
  '15h': FULL_SYSTEM_FUNCTIONS,
  '1Ah': PCI_FUNCTIONS,
};

function asInManuals(value: number, digits: number): string {
  return `${value.toString(16).toUpperCase().padStart(digits, '0')}h`;
}

function lookUp(functions: Record<string, BiosFunction> | undefined, ax: number): BiosFunction | undefined {
  return functions?.[asInManuals(ax, 4)] ?? functions?.[asInManuals(ax >> 8, 2)];
}

function select({ platform }: Bios, vector: string, ax: number): BiosFunction {
  const service = SERVICES[vector];
  if (service && 'run' in service) return service;
  const extra = hasFullFirmware(platform.machine) ? lookUp(EXTRA_FUNCTIONS[vector], ax) : undefined;
  return extra ?? lookUp(service?.functions, ax) ?? { name: 'unsupported', run: (call) => service?.otherwise?.(call) };
}

function run(call: BiosCall, entry: string, chosen: BiosFunction, ax: number): void {
  chosen.run(call);
  if (!call.waiting) call.platform.trace.bios?.(`${entry} AX=${asInManuals(ax, 4)} ${chosen.name} ${call.describe()}`);
}

/** Serves a software interrupt. Returns false if the caller has to wait for an IRQ and ask again. */
export function serve(bios: Bios, vector: number): boolean {
  const [name, ax] = [asInManuals(vector, 2), Number(bios.platform.cpu.get('rax') & 0xffffn)];
  const call = new BiosCall(bios);
  run(call, `INT ${name}`, select(bios, name, ax), ax);
  return !call.waiting;
}

/** Serves a trap from 32-bit code at this physical address, if one of the two 32-bit entry points is there. */
export function serveFarCall(bios: Bios, address: number): void {
  const ax = Number(bios.platform.cpu.get('rax') & 0xffffn);
  const call = new BiosCall(bios, 'far call');
  if (address === BIOS_32_ENTRY) run(call, 'BIOS32', { name: 'find service', run: findBios32Service }, ax);
  else if (address === PCI_BIOS_32_ENTRY) run(call, 'BIOS32', lookUp(PCI_FUNCTIONS, ax) ?? PCI_FUNCTIONS.B1h, ax);
}
