import { isAlias, isMap, isNode, isScalar, isSeq, LineCounter, parseDocument, type YAMLError } from 'yaml';
import { InputError } from '../../../common/input-error.js';
import { suggest } from '../../options/suggest.js';

/** Text pasted from a page brings faults that the parser's own words do not point to. */
function explain({ code, message, pos }: YAMLError, text: string): string {
  const line = text.slice(text.lastIndexOf('\n', pos[0]) + 1).split('\n', 1)[0];
  if (code === 'MULTIPLE_DOCS') return 'a suite is one YAML document.';
  if (line.startsWith('```')) return 'this line is a Markdown fence, not YAML. Delete it.';
  return line.includes('\xa0') ? 'this line has a no-break space. Type a plain one in its place.' : `${message}.`;
}

/** A value of a YAML file that knows its line. Every scalar is text, so `6.10` and `007` stay as they were typed. */
export class Located {
  private constructor(
    readonly value: unknown,
    private readonly node: unknown,
    private readonly offset: number,
    private readonly source: { file: string; lines: LineCounter; resolve(node: unknown): unknown },
  ) {}

  static parse(file: string, text: string): Located {
    const lines = new LineCounter();
    const document = parseDocument(text, { schema: 'failsafe', merge: true, lineCounter: lines, prettyErrors: false });
    const source = { file, lines, resolve: (node: unknown) => (isAlias(node) ? node.resolve(document) : node) };
    const [error] = document.errors;
    if (error) {
      new Located(undefined, undefined, error.pos[0], source).fail(explain(error, text));
    }
    try {
      return new Located(document.toJS({ maxAliasCount: 10_000 }), document.contents, 0, source);
    } catch (cause) {
      throw new InputError(`${file}: ${(cause as Error).message}.`);
    }
  }

  fail(message: string): never {
    throw new InputError(`${this.source.file}:${this.source.lines.linePos(this.offset).line}: ${message}`);
  }

  /** Gives this line to an `InputError` from `check`. */
  attempt<T>(check: () => T): T {
    try {
      return check();
    } catch (error) {
      if (error instanceof InputError) this.fail(error.message);
      throw error;
    }
  }

  text(what: string): string {
    if (typeof this.value === 'string') return this.value;
    if (this.value === null) this.fail(`${what} has no value.`);
    this.fail(`${what} takes text. Put it in quotes if it has ": " in it or begins with a bracket.`);
  }

  /** The items of a list. A single value counts as a list of one. */
  items(): Located[] {
    if (!Array.isArray(this.value)) return [this];
    const sequence = this.source.resolve(this.node);
    return this.value.map((value, index) => {
      const node = isSeq(sequence) ? sequence.items[index] : undefined;
      return this.child(value, node, node);
    });
  }

  /** The fields of a mapping, whose keys must be among those known. */
  fields(what: string, known: readonly string[]): Map<string, Located> {
    if (typeof this.value !== 'object' || this.value === null || Array.isArray(this.value)) {
      this.fail(`${what} must be a mapping, with keys such as "${known[0]}".`);
    }
    const mapping = this.source.resolve(this.node);
    const pairs = isMap(mapping) ? mapping.items : [];
    const fields = new Map<string, Located>();
    for (const [key, value] of Object.entries(this.value)) {
      const pair = pairs.find((each) => isScalar(each.key) && each.key.value === key);
      const field = this.child(value, pair?.value, pair?.key);
      if (!known.includes(key)) {
        const likely = suggest(key, known);
        const hint = likely ? ` Did you mean "${likely}"?` : known.length < 8 ? ` It takes ${known.join(', ')}.` : '';
        field.fail(`${what} has no key "${key}".${hint}`);
      }
      fields.set(key, field);
    }
    return fields;
  }

  private child(value: unknown, node: unknown, start: unknown): Located {
    return new Located(value, node, (isNode(start) ? start.range?.[0] : undefined) ?? this.offset, this.source);
  }
}
