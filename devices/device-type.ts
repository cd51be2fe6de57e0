/** An entry of the device registry: the device's properties, how to build it, and what it adds to the ACPI tables. */
import type { Board } from './board.js';
import type { BoardLayout } from './layout.js';

/** Validates one property of a description, which may come from an untrusted file. */
export type Property<Value> = (value: unknown) => value is Value;

export function upTo(largest: number): Property<number> {
  return (value): value is number => Number.isInteger(value) && Number(value) >= 0 && Number(value) <= largest;
}

export function oneOf<const Choice extends string>(...choices: Choice[]): Property<Choice> {
  return (value): value is Choice => choices.includes(value as Choice);
}

export function optional<Value>(property: Property<Value>): Property<Value | undefined> {
  return (value): value is Value | undefined => value === undefined || property(value);
}

export const portNumber = upTo(0xffff);
export const isaIrq = upTo(15);
export const pciSlot = upTo(31);
export const physicalAddress = upTo(2 ** 52);
export const text: Property<string> = (value): value is string => typeof value === 'string';
export const flag: Property<boolean> = (value): value is boolean => typeof value === 'boolean';

export type AcpiResource = { port: number; count: number } | { irq: number } | { address: number; size: number };

/** A device in the DSDT, below the PCI root bridge unless `isAtRoot`. */
export interface AcpiDevice {
  name: string;
  hardwareId: string;
  uniqueId?: number;
  resources: AcpiResource[];
  isAtRoot?: boolean;
}

export interface AcpiFragment {
  devices?: AcpiDevice[];
  /** Extra ACPI tables. `body` is the part of a table that follows the standard header. */
  tables?: { signature: string; revision: number; body: Uint8Array }[];
}

export interface DeviceType<Properties = Record<string, unknown>> {
  properties: { [Name in keyof Properties]: Property<Properties[Name]> };
  /** Adds the device to the board, and maps it on the buses. */
  build(board: Board, device: Properties & { id: string }): void;
  acpi?(device: Properties & { id: string }, layout: BoardLayout): AcpiFragment;
}

/** Infers the type of a device's description from its `properties`. */
export function deviceType<Properties>(type: DeviceType<Properties>): DeviceType {
  return type as DeviceType;
}
