/** The rules for reading and writing UEFI variables. Nothing here touches guest memory. */
import { concat } from '../../../common/bytes.js';
import { KIB } from '../../../common/numbers.js';
import type { Guid } from '../guid.js';
import { Refusal } from '../status.js';

export const Attribute = { nonVolatile: 1, bootAccess: 2, runtimeAccess: 4, append: 0x40 } as const;

const ACCESS = Attribute.bootAccess | Attribute.runtimeAccess;
const SUPPORTED = ACCESS | Attribute.nonVolatile | Attribute.append;
/**
 * The supported attributes, plus those that we recognise but refuse: hardware error records, and the three kinds of
 * authenticated write.
 */
const KNOWN = SUPPORTED | 0x8 | 0x10 | 0x20 | 0x80;

/** The size of each of the two stores, the volatile and the non-volatile. */
export const STORE_SIZE = 256 * KIB;
export const MAX_VARIABLE_SIZE = 64 * KIB;
/** The space that a variable takes beyond its name and data. It stands in for the variable's header in flash. */
const OVERHEAD = 32;

export interface VariableId {
  name: string;
  guid: Guid;
}

export interface Variable extends VariableId {
  attributes: number;
  data: Uint8Array;
  readOnly?: boolean;
}

function sizeOf({ name, data }: Variable): number {
  return 2 * name.length + 2 + data.length;
}

function isNamed({ name, guid }: VariableId): (variable: Variable) => boolean {
  return (variable) => variable.name === name && variable.guid === guid;
}

export class VariableStore {
  /** `runtime` is true after ExitBootServices. Only variables with runtime access are then visible. */
  constructor(
    private readonly variables: Variable[],
    private readonly runtime: boolean,
  ) {}

  get(id: VariableId): Variable {
    const variable = this.#visible().find(isNamed(id));
    if (!variable) throw new Refusal('NOT_FOUND');
    return variable;
  }

  /** Returns the variable after `id`, or the first variable if the name is empty. */
  next(id: VariableId): Variable {
    const visible = this.#visible();
    const index = visible.findIndex(isNamed(id));
    if (index < 0 && id.name !== '') throw new Refusal('INVALID_PARAMETER');
    if (index + 1 === visible.length) throw new Refusal('NOT_FOUND');
    return visible[index + 1];
  }

  set(id: VariableId, flags: number, data: Uint8Array): void {
    if (id.name === '') throw new Refusal('INVALID_PARAMETER');
    this.#checkAttributes(flags);
    const attributes = flags & ~Attribute.append;
    const appending = attributes !== flags;
    const old = this.variables.find(isNamed(id));
    if (old) this.#checkChange(old, attributes);

    if (!(attributes & ACCESS) || (data.length === 0 && !appending)) {
      this.variables.splice(this.variables.indexOf(this.get(id)), 1);
    } else if (data.length > 0) {
      this.#put({ ...id, attributes, data: old && appending ? concat([old.data, data]) : data }, old);
    }
  }

  /** The free bytes of the store that holds variables with these attributes. */
  remaining(attributes: number): number {
    this.#checkAttributes(attributes);
    if (!(attributes & ACCESS) || (this.runtime && !(attributes & Attribute.runtimeAccess))) {
      throw new Refusal('INVALID_PARAMETER');
    }
    const stored = this.variables.filter((it) => !((it.attributes ^ attributes) & Attribute.nonVolatile));
    return stored.reduce((left, variable) => left - OVERHEAD - sizeOf(variable), STORE_SIZE);
  }

  #visible(): Variable[] {
    return this.variables.filter(({ attributes }) => !this.runtime || attributes & Attribute.runtimeAccess);
  }

  #checkAttributes(attributes: number): void {
    if (attributes & ~KNOWN || (attributes & ACCESS) === Attribute.runtimeAccess)
      throw new Refusal('INVALID_PARAMETER');
    if (attributes === Attribute.nonVolatile) throw new Refusal('INVALID_PARAMETER');
    if (attributes & ~SUPPORTED) {
      throw new Refusal('UNSUPPORTED', 'authenticated variables and hardware error records are not implemented');
    }
  }

  #checkChange(old: Variable, attributes: number): void {
    if (old.readOnly) throw new Refusal('WRITE_PROTECTED');
    if (attributes & ACCESS && attributes !== old.attributes) throw new Refusal('INVALID_PARAMETER');
    if (this.runtime && old.attributes & Attribute.runtimeAccess && !(old.attributes & Attribute.nonVolatile)) {
      throw new Refusal('WRITE_PROTECTED');
    }
  }

  #put(variable: Variable, old: Variable | undefined): void {
    if (sizeOf(variable) > MAX_VARIABLE_SIZE || (this.runtime && !(variable.attributes & Attribute.nonVolatile))) {
      throw new Refusal('INVALID_PARAMETER');
    }
    const growth = sizeOf(variable) - (old ? sizeOf(old) : -OVERHEAD);
    if (growth > this.remaining(variable.attributes)) throw new Refusal('OUT_OF_RESOURCES');
    if (old) old.data = variable.data;
    else this.variables.push(variable);
  }
}
