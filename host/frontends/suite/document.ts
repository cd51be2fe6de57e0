import {
  type Alias,
  type Document,
  isAlias,
  isMap,
  isNode,
  isScalar,
  isSeq,
  LineCounter,
  parseDocument,
  visit,
} from 'yaml';
import { InputError } from '../../../common/input-error.js';
import { suggest } from '../../options/suggest.js';
import { misreading } from './misreadings.js';
import { explainYamlError, singleQuoted } from './yaml-errors.js';

/** The YAML library's running time grows with the square of each of these counts, so we limit both. */
const MAX_KEYS_IN_A_MAPPING = 200;
const MAX_ALIASES = 10_000;

/** The YAML file that values are read from. */
class Source {
  readonly lines = new LineCounter();
  readonly usedAnchors = new Set<string>();
  readonly #targets = new Map<Alias, unknown>();
  readonly #warnings = new Set<string>();

  constructor(
    readonly file: string,
    readonly text: string,
    private readonly onWarning: (line: string) => void,
  ) {}

  fail(offset: number, message: string): never {
    throw new InputError(this.#located(offset, message));
  }

  /**
   * Prints a warning, but only once. A test with a `matrix` expands into several cases, and each reads the same value,
   * which would repeat the warning.
   */
  warn(offset: number, message: string): void {
    const line = this.#located(offset, message);
    if (!this.#warnings.has(line)) this.onWarning(line);
    this.#warnings.add(line);
  }

  /** The node that an alias stands for, or the node itself. */
  resolve(node: unknown): unknown {
    return isAlias(node) ? this.#targets.get(node) : node;
  }

  /** Checks the limits above and that no key is repeated. Also records the node that each alias refers to. */
  check(document: Document): void {
    const anchors = new Map<string, unknown>();
    visit(document, (_key, node) => {
      if (!isNode(node)) return;
      const offset = offsetOf(node) ?? 0;
      if (isMap(node)) this.#checkKeys(node.items.map(({ key }) => key));
      if (!isAlias(node)) {
        if (node.anchor) anchors.set(node.anchor, node);
        return;
      }
      if (!anchors.has(node.source)) {
        const quoted = singleQuoted(`*${node.source}`);
        this.fail(offset, `a word that begins with * is an alias, and this has no anchor. For text, type ${quoted}.`);
      }
      this.usedAnchors.add(node.source);
      if (this.#targets.set(node, anchors.get(node.source)).size > MAX_ALIASES) {
        this.fail(offset, `a suite has at most ${MAX_ALIASES} aliases.`);
      }
    });
  }

  #checkKeys(keys: unknown[]): void {
    if (keys.length > MAX_KEYS_IN_A_MAPPING) {
      const message = `a mapping has at most ${MAX_KEYS_IN_A_MAPPING} keys, and this one has ${keys.length}.`;
      this.fail(offsetOf(keys[0]) ?? 0, message);
    }
    const seen = new Set<unknown>();
    for (const key of keys.filter(isScalar)) {
      const message = `"${String(key.value)}" is given twice. Give it once, with a list such as [a, b] for several values.`;
      if (seen.has(key.value)) this.fail(offsetOf(key) ?? 0, message);
      seen.add(key.value);
    }
  }

  #located(offset: number, message: string): string {
    return `${this.file}:${this.lines.linePos(offset).line}: ${message}`;
  }
}

function offsetOf(node: unknown): number | undefined {
  return isNode(node) ? node.range?.[0] : undefined;
}

/** A value from a YAML file, with its line number. Every scalar is text, so `6.10` and `007` stay as typed. */
export class Located {
  private constructor(
    readonly value: unknown,
    private readonly node: unknown,
    private readonly offset: number,
    private readonly source: Source,
  ) {}

  static parse(file: string, text: string, onWarning: (line: string) => void): Located {
    const source = new Source(file, text, onWarning);
    const options = {
      schema: 'failsafe',
      merge: true,
      uniqueKeys: false,
      prettyErrors: false,
      logLevel: 'error',
    } as const;
    const document = parseDocument(text, { ...options, lineCounter: source.lines });
    const [error] = document.errors;
    if (error) source.fail(error.pos[0], explainYamlError(error, text));
    try {
      source.check(document);
      return new Located(document.toJS({ maxAliasCount: MAX_ALIASES }), document.contents, 0, source);
    } catch (cause) {
      throw cause instanceof InputError ? cause : new InputError(`${file}: ${(cause as Error).message}.`);
    }
  }

  /** Whether the value is a block scalar, which is written with `|` or `>`. */
  get isBlock(): boolean {
    const node = this.source.resolve(this.node);
    return isScalar(node) && (node.type === 'BLOCK_LITERAL' || node.type === 'BLOCK_FOLDED');
  }

  fail(message: string): never {
    return this.source.fail(this.offset, message);
  }

  warn(message: string): void {
    this.source.warn(this.offset, message);
  }

  /** Calls `check`. If that throws an `InputError`, the message is prefixed with this value's file and line number. */
  attempt<T>(check: () => T): T {
    try {
      return check();
    } catch (error) {
      if (error instanceof InputError) this.fail(error.message);
      throw error;
    }
  }

  /**
   * Checks whether the YAML parser has dropped part of what was typed. If the author may have intended that, as with a
   * trailing comment, this warns. Otherwise it refuses the value.
   */
  checkAsTyped(key: string): void {
    const found = misreading(key, this.source.resolve(this.node), this.source);
    if (found?.isCertain) this.fail(found.message);
    if (found) this.warn(found.message);
  }

  text(what: string): string {
    if (typeof this.value === 'string') return this.value;
    if (this.value === null) this.fail(`${what} has no value.`);
    const [start, end] = (isNode(this.node) && this.node.range) || [0, 0];
    const typed = this.source.text.slice(start, end).trim();
    const example = typed === '' || typed.includes('\n') ? '.' : `: ${singleQuoted(typed)}`;
    this.fail(`${what} takes text. Put it in quotes if it has ": " in it or begins with a bracket${example}`);
  }

  /** The items of a list. A single value counts as a list of one. */
  items(): Located[] {
    if (!Array.isArray(this.value)) return [this];
    const sequence = this.source.resolve(this.node);
    return this.value.map((value, index) => {
      const node = isSeq(sequence) ? sequence.items[index] : undefined;
      return this.#child(value, node, node);
    });
  }

  /** The fields of a mapping. Fails if a key is not in `known`. */
  fields(what: string, known: readonly string[]): Map<string, Located> {
    if (typeof this.value !== 'object' || this.value === null || Array.isArray(this.value)) {
      this.fail(`${what} must be a mapping, with keys such as "${known[0]}".`);
    }
    const fields = new Map<string, Located>();
    for (const [key, value] of Object.entries(this.value)) {
      const pair = this.#findPair(this.node, key);
      const field = this.#child(value, pair?.value, pair?.key);
      if (!known.includes(key)) {
        const likely = suggest(key, known);
        const hint = likely ? ` Did you mean "${likely}"?` : known.length < 8 ? ` It takes ${known.join(', ')}.` : '';
        field.fail(`${what} has no key "${key}".${hint}`);
      }
      fields.set(key, field);
    }
    return fields;
  }

  /** Finds a key in a mapping, or else in the mappings that its `<<` key merges in. */
  #findPair(node: unknown, key: string, seen = new Set<unknown>()): { key: unknown; value: unknown } | undefined {
    const target = this.source.resolve(node);
    if (seen.has(target)) return undefined;
    seen.add(target);
    const pairs = isMap(target) ? target.items : [];
    const named = (name: string): typeof pairs =>
      pairs.filter((pair) => isScalar(pair.key) && pair.key.source === name);
    const merged = isSeq(target) ? target.items : named('<<').map(({ value }) => value);
    return named(key)[0] ?? merged.map((each) => this.#findPair(each, key, seen)).find(Boolean);
  }

  #child(value: unknown, node: unknown, start: unknown): Located {
    return new Located(value, node, offsetOf(start) ?? this.offset, this.source);
  }
}
