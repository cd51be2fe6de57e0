import { BOARDS } from '../../../../devices/boards/index.js';
import type { DeviceDescription } from '../../../../devices/description.js';
import type { Line } from '../line/line.js';
import type { Properties } from '../line/properties.js';
import type { Backings } from './plan.js';

/**
 * Our boards have these devices built in, but in QEMU each of them exists only if the command line asks for it. So a
 * `Draft` starts without them, and they are added as needed.
 */
const OPTIONAL_TYPES = ['uart', 'vga', 'pvpanic', 'debug-exit'];
const SLOTS = 32;

export interface PciPlace {
  slot: number;
  function?: number;
}

/**
 * A `Plan` (plan.ts) under construction. Devices are added in the order in which QEMU creates them, because that order
 * decides their PCI slots.
 */
export class Draft {
  readonly devices: DeviceDescription[];
  readonly backings: Backings = { drives: [], shares: [], networks: [], files: [], chardevs: [], connections: [] };
  /** The `bootindex` of each drive that has one, keyed by the drive's id. */
  readonly bootIndexes = new Map<string, number>();
  /**
   * The ids of the PCI bridges that the command line asks for and that we do not create. A device behind such a bridge
   * goes on the root bus instead.
   */
  readonly omittedBridges = new Set<string>();
  readonly #places: PciPlace[];
  readonly #counts = new Map<string, number>();

  constructor(
    readonly line: Line,
    readonly board: 'pc' | 'q35',
    readonly warn: (line: string) => void,
  ) {
    this.devices = BOARDS[board].devices().filter(({ type }) => !OPTIONAL_TYPES.includes(type));
    this.#places = this.devices.flatMap((device) =>
      device.slot === undefined ? [] : { slot: Number(device.slot), function: Number(device.function ?? 0) },
    );
  }

  get hasDefaults(): boolean {
    return !this.line.has('nodefaults');
  }

  /**
   * Generates a device id from `stem`: `disk0`, `disk1` and so on. We do not use the ids from the command line, because
   * they could clash with the ids of the board's devices.
   */
  newId(stem: string): string {
    const count = this.#counts.get(stem) ?? 0;
    this.#counts.set(stem, count + 1);
    return `${stem}${count}`;
  }

  add(device: DeviceDescription): DeviceDescription {
    const stated = Object.fromEntries(Object.entries(device).filter(([, value]) => value !== undefined));
    this.devices.push(stated as DeviceDescription);
    return stated as DeviceDescription;
  }

  /** Allocates the PCI address that `addr` names, or else the lowest free slot. */
  pciPlace(properties: Properties): PciPlace {
    properties.take('multifunction rombar romfile acpi-index');
    const bus = properties.text('bus');
    const address = properties.text('addr');
    const isBehindBridge = bus !== undefined && !/^pcie?\.0$/.test(bus);
    if (isBehindBridge && !this.omittedBridges.has(bus)) properties.fail(`there is no bus "${bus}".`);
    const place = address === undefined || isBehindBridge ? this.#freeSlot(properties) : placeAt(address, properties);
    if (this.#places.some((other) => other.slot === place.slot && (other.function ?? 0) === (place.function ?? 0))) {
      properties.fail(`the PCI address ${address} is in use.`);
    }
    this.#places.push(place);
    return place;
  }

  /** Accepts properties that we do not implement and that a guest can do without, and warns if any is present. */
  ignore(properties: Properties, keys: string, why = ''): void {
    const present = properties.take(keys);
    if (present.length === 0) return;
    const verb = present.length === 1 ? 'is' : 'are';
    this.warn(`${properties.label.split(',')[0]}: ${present.join(', ')} ${verb} ignored. ${why}`.trimEnd());
  }

  #freeSlot(properties: Properties): PciPlace {
    for (let slot = 0; slot < SLOTS; slot++) if (!this.#places.some((other) => other.slot === slot)) return { slot };
    return properties.fail('no PCI slot is free.');
  }
}

/** Parses a PCI address of the form `SLOT[.FUNCTION]`, in hexadecimal. */
function placeAt(address: string, properties: Properties): PciPlace {
  const [, digits, number] = /^(?:0x)?([\da-f]{1,2})(?:\.(?:0x)?([0-7]))?$/i.exec(address) ?? [];
  const slot = Number.parseInt(digits, 16);
  if (!(slot < SLOTS)) properties.fail(`addr takes a slot up to 0x1f, or SLOT.FUNCTION, not "${address}".`);
  return Number(number) ? { slot, function: Number(number) } : { slot };
}
