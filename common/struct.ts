/** Little-endian binary structures. Each is described once, as data, for reading, writing and `zeropage inspect`. */

export interface FieldOptions<T> {
  /** The first version of the structure that has this field. In earlier versions, it is neither read nor written. */
  since?: number;
  /** The value that the field has in versions before `since`. The default is zero. */
  otherwise?: T;
  meaning?: string;
}

export interface Field<T> extends FieldOptions<T> {
  offset: number;
  size: number;
  otherwise: T;
  get(view: DataView, at: number): T;
  set(view: DataView, at: number, value: T): void;
}

export type Fields = Record<string, Field<unknown>>;
export type Values<F extends Fields> = { [Name in keyof F]: F[Name] extends Field<infer T> ? T : never };
/** The type of the object that a structure's `read` returns, as in `StructValues<typeof setupHeader>`. */
export type StructValues<S> = S extends Struct<infer F> ? Values<F> : never;

export interface Struct<F extends Fields> {
  readonly fields: F;
  readonly size: number;
  /** Throws a RangeError if `bytes` ends before a field does. */
  read(bytes: Uint8Array, offset?: number, version?: number): Values<F>;
  /** Writes the given fields, except those that `version` lacks. */
  write(bytes: Uint8Array, values: Partial<Values<F>>, offset?: number, version?: number): void;
  /** Returns a new structure with the given fields set and all other bytes zero. */
  encode(values: Partial<Values<F>>): Uint8Array;
}

function scalar<T>(size: number, zero: T, get: Field<T>['get'], set: Field<T>['set']) {
  return (offset: number, options?: FieldOptions<T>): Field<T> => ({
    offset,
    size,
    otherwise: zero,
    get,
    set,
    ...options,
  });
}

export const u8 = scalar<number>(
  1,
  0,
  (view, at) => view.getUint8(at),
  (view, at, value) => view.setUint8(at, value),
);
export const u16 = scalar<number>(
  2,
  0,
  (view, at) => view.getUint16(at, true),
  (view, at, value) => view.setUint16(at, value, true),
);
export const u32 = scalar<number>(
  4,
  0,
  (view, at) => view.getUint32(at, true),
  (view, at, value) => view.setUint32(at, value, true),
);
export const u64 = scalar<bigint>(
  8,
  0n,
  (view, at) => view.getBigUint64(at, true),
  (view, at, value) => view.setBigUint64(at, value, true),
);
/** Eight bytes as a `number`, for physical addresses and sizes. It is exact up to 2^53. */
export const address64 = scalar<number>(
  8,
  0,
  (view, at) => Number(view.getBigUint64(at, true)),
  (view, at, value) => view.setBigUint64(at, BigInt(value), true),
);

function window(view: DataView, at: number, size: number): Uint8Array {
  if (at + size > view.byteLength) throw new RangeError('a field lies outside its buffer');
  return new Uint8Array(view.buffer, view.byteOffset + at, size);
}

/** A field of raw bytes. Writing a shorter value leaves the remaining bytes unchanged. */
export function byteArray(offset: number, size: number, options?: FieldOptions<Uint8Array>): Field<Uint8Array> {
  return scalar<Uint8Array>(
    size,
    new Uint8Array(size),
    (view, at) => window(view, at, size).slice(),
    (view, at, value) => window(view, at, size).set(value),
  )(offset, options);
}

/** A string field with one byte per character, padded with NULs. */
export function ascii(offset: number, size: number, options?: FieldOptions<string>): Field<string> {
  return scalar<string>(
    size,
    '',
    (view, at) => String.fromCharCode(...window(view, at, size)).split('\0')[0],
    (view, at, value) => window(view, at, size).set(Array.from(value.padEnd(size, '\0'), (c) => c.charCodeAt(0))),
  )(offset, options);
}

/** Describes a structure. `size` is needed only if the structure extends past its last named field. */
export function struct<F extends Fields>(fields: F, size?: number): Struct<F> {
  const entries = Object.entries(fields);
  const viewOf = (bytes: Uint8Array): DataView => new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  return {
    fields,
    size: size ?? Math.max(...entries.map(([, field]) => field.offset + field.size)),
    read(bytes, offset = 0, version = Number.POSITIVE_INFINITY) {
      const view = viewOf(bytes);
      const values = entries.map(([name, field]) => [
        name,
        existsIn(field, version) ? field.get(view, offset + field.offset) : field.otherwise,
      ]);
      return Object.fromEntries(values) as Values<F>;
    },
    write(bytes, values, offset = 0, version = Number.POSITIVE_INFINITY) {
      const view = viewOf(bytes);
      for (const [name, field] of entries) {
        if (values[name] !== undefined && existsIn(field, version))
          field.set(view, offset + field.offset, values[name]);
      }
    },
    encode(values) {
      const bytes = new Uint8Array(this.size);
      this.write(bytes, values);
      return bytes;
    },
  };
}

export function existsIn(field: Field<unknown>, version: number): boolean {
  return version >= (field.since ?? 0);
}
