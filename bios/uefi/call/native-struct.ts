/** Structures that hold pointers, and so have one layout for IA-32 and another for x64. */
import { alignUp } from '../../../common/numbers.js';
import { address64, type Field, type Struct, struct, u8, u32 } from '../../../common/struct.js';
import type { Bits } from '../status.js';

export type NativeStruct<Name extends string> = Record<Bits, Struct<Record<Name, Field<number>>>>;

type Kind = 'u8' | 'u32' | 'u64' | 'word';

/** A 64-bit pointer field. It is read as a signed number, which is exact for every canonical address. */
function pointer64(offset: number): Field<number> {
  return {
    ...address64(offset),
    get: (view, at) => Number(view.getBigInt64(at, true)),
  };
}

/** Lays the fields out in order, each aligned to its own size. UEFI aligns 64-bit fields to 8 bytes on IA-32 too. */
export function nativeStruct<Name extends string>(kinds: Record<Name, Kind>): NativeStruct<Name> {
  const layOut = (word: typeof pointer64): NativeStruct<Name>[Bits] => {
    let end = 0;
    const fields = Object.entries<Kind>(kinds).map(([name, kind]) => {
      const fieldAt = { u8, u32, u64: address64, word }[kind];
      const field = fieldAt(alignUp(end, fieldAt(0).size));
      end = field.offset + field.size;
      return [name, field];
    });
    return struct(Object.fromEntries(fields) as Record<Name, Field<number>>);
  };
  return { 32: layOut(u32), 64: layOut(pointer64) };
}
