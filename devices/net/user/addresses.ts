import { optional, type Property, text } from '../../device-type.js';
import { parseAddress } from './packets.js';

/** The addresses of QEMU's user-mode network. */
const DEFAULTS = { gateway: '10.0.2.2', dns: '10.0.2.3', guest: '10.0.2.15', netmask: '255.255.255.0' };

export type Addresses = Record<keyof typeof DEFAULTS, number>;

const dotted: Property<string> = (value): value is string =>
  text(value) && /^(\d{1,3}\.){3}\d{1,3}$/.test(value) && value.split('.').every((part) => Number(part) < 256);

const address = optional(dotted);
export const addressProperties = { gateway: address, dns: address, guest: address, netmask: address };

/** Reads the addresses from a network's description, with defaults for those that it omits. */
export function addressesOf(described: Partial<Record<keyof Addresses | 'id', unknown>>): Addresses {
  const one = (name: keyof Addresses): number => parseAddress(String(described[name] ?? DEFAULTS[name]));
  return { gateway: one('gateway'), dns: one('dns'), guest: one('guest'), netmask: one('netmask') };
}
