/** The kinds of argument that services take: how each is read, checked, and shown in the trace (`--trace efi`). */
import { hex } from '../../../common/numbers.js';
import type { Efi } from '../efi.js';
import { type Guid, showGuid } from '../guid.js';
import { decodeResult, Refusal, type Result, showResult } from '../status.js';
import { quote } from '../ucs2.js';
import { showPointer } from './address-space.js';

export interface Arguments {
  /** The next argument. */
  word(): bigint;
  /** The next 64-bit argument, which takes two stack slots on IA-32. */
  wide(): bigint;
}

export interface Parameter<T> {
  read(efi: Efi, args: Arguments): T;
  /** Formats the argument for the trace. It is absent for an argument that the trace leaves out. */
  show?(value: T, name: string, efi: Efi): string;
}

export function named<T>(read: Parameter<T>['read'], show: (value: T) => string): Parameter<T> {
  return { read, show: (value, name) => `${name}=${show(value)}` };
}

/** A UINTN that the trace shows in decimal. `word` is the same, but shown in hexadecimal. */
export const size = named((_, args) => Number(args.word()), String);
export const word = named((_, args) => Number(args.word()), hex);
export const uint8 = named((_, args) => Number(args.word() & 0xffn), hex);
export const uint16 = named((_, args) => Number(args.word() & 0xffffn), hex);
export const uint32 = named((_, args) => Number(args.word() & 0xffff_ffffn), hex);
/** A UINT64, which is exact up to 2^53. Rounding a larger value is harmless, because it is out of range anyway. */
export const uint64 = named((_, args) => Number(args.wide()), hex);
export const boolean = named((_, args) => (args.word() & 0xffn) !== 0n, String);
export const status = named<Result>((efi, args) => decodeResult(args.word(), efi.bits), showResult);

/** An opaque pointer, which may be NULL. */
export const pointer = named((efi, args) => efi.guest.toPointer(args.word()), showPointer);

/** The `This` argument of a protocol's function, which points at the interface. */
export const self: Parameter<number> = { read: pointer.read };

/** A pointer that must not be NULL. */
export const buffer = named((efi, args) => {
  const address = pointer.read(efi, args);
  if (address === 0) throw new Refusal('INVALID_PARAMETER');
  return address;
}, showPointer);

export const handle: Parameter<number> = {
  read: pointer.read,
  show: (value, name, efi) => (value === efi.state.running.at(-1) ? 'image' : `${name}=${showPointer(value)}`),
};

export const guid: Parameter<Guid> = {
  read: (efi, args) => efi.guest.readGuid(buffer.read(efi, args)),
  show: showGuid,
};

export const text: Parameter<string> = {
  read: (efi, args) => efi.guest.readText(buffer.read(efi, args)),
  show: quote,
};

/** A C enum. The value is not checked. */
export function enumeration(names: readonly string[]): Parameter<number> {
  return { read: uint32.read, show: (value, name) => names[value] ?? `${name}=${hex(value)}` };
}

/** Makes a pointer parameter optional, so that NULL is read as undefined. */
export function optional<T>(parameter: Parameter<T>): Parameter<T | undefined> {
  const { show } = parameter;
  return {
    read(efi, args) {
      const raw = args.word();
      return raw === 0n ? undefined : parameter.read(efi, { word: () => raw, wide: () => raw });
    },
    show: show && ((value, name, efi) => (value === undefined ? `${name}=NULL` : show(value, name, efi))),
  };
}

/** A number that the caller passes by reference. If the service stores a value in it, the trace shows that value. */
export class Cell {
  stored?: number;

  constructor(
    private readonly efi: Efi,
    readonly address: number,
    private readonly size: number,
  ) {}

  get(): number {
    return Number(this.efi.guest.readInteger(this.address, this.size));
  }

  getPointer(): number {
    return this.efi.guest.readWord(this.address);
  }

  set(value: number): void {
    this.efi.guest.writeInteger(this.address, this.size, value);
    this.stored = value;
  }

  /** For an in-out buffer size: stores the size needed, and refuses the call if the caller offered less. */
  require(needed: number): void {
    const offered = this.get();
    this.set(needed);
    if (offered < needed) throw new Refusal('BUFFER_TOO_SMALL');
  }
}

function cellOf(bytes?: number): Parameter<Cell> {
  return { read: (efi, args) => new Cell(efi, buffer.read(efi, args), bytes ?? efi.guest.wordSize) };
}

export const cell = cellOf();
export const cell32 = cellOf(4);
export const cell64 = cellOf(8);
