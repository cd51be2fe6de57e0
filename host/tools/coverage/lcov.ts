/** The tracefile format of lcov, as its geninfo(1) describes it. A count is the number of runs that reached a line. */

export class SourceCoverage {
  /** By line number. A line with no code has no entry. */
  readonly lines: number[] = [];
  readonly functions = new Map<string, { line: number; count: number }>();

  lcov(path: string): string {
    const functions = [...this.functions].sort(
      ([a, first], [b, second]) => first.line - second.line || (a < b ? -1 : 1),
    );
    let [lines, found, hit] = ['', 0, 0];
    for (const line of Object.keys(this.lines)) {
      const count = this.lines[Number(line)];
      lines += `DA:${line},${count}\n`;
      found++;
      if (count) hit++;
    }
    if (found === 0) return '';
    return [
      `TN:\nSF:${path}\n`,
      ...functions.map(([name, { line }]) => `FN:${line},${name}\n`),
      ...functions.map(([name, { count }]) => `FNDA:${count},${name}\n`),
      `FNF:${functions.length}\nFNH:${functions.filter(([, { count }]) => count).length}\n`,
      `${lines}LF:${found}\nLH:${hit}\nend_of_record\n`,
    ].join('');
  }
}

/** The format has no way to escape a line break. */
export function oneLine(text: string): string {
  return text.replace(/\p{Cc}/gu, '?');
}

export class Tracefile {
  readonly #sources = new Map<string, SourceCoverage>();

  source(path: string): SourceCoverage {
    let source = this.#sources.get(path);
    if (!source) {
      source = new SourceCoverage();
      this.#sources.set(path, source);
    }
    return source;
  }

  /** Adds the counts of a file that `toBytes` has written. */
  add(text: string): void {
    let source = new SourceCoverage();
    for (const [, path, key, number, value] of text.matchAll(/^(?:SF:([^\n]*)|(DA|FN|FNDA):(\d+),([^\n]*))/gm)) {
      if (path !== undefined) source = this.source(path);
      else if (key === 'DA') source.lines[Number(number)] = (source.lines[Number(number)] ?? 0) + Number(value);
      else {
        const entry = source.functions.get(value) ?? { line: Number(number), count: 0 };
        if (key === 'FNDA') entry.count += Number(number);
        source.functions.set(value, entry);
      }
    }
  }

  /** In order of path, so that equal coverage gives an equal file. */
  toBytes(): Uint8Array {
    const sources = [...this.#sources].sort(([a], [b]) => (a < b ? -1 : 1));
    return Buffer.from(sources.map(([path, source]) => source.lcov(oneLine(path))).join(''));
  }
}
