import { Reader } from './reader.js';

export type StringSection = '.debug_str' | '.debug_line_str';

/** The string sections of a file. Each string is decoded once. */
export class Strings {
  readonly #known = { '.debug_str': new Map<number, string>(), '.debug_line_str': new Map<number, string>() };

  constructor(private readonly sections: Record<StringSection, Uint8Array>) {}

  at(section: StringSection, offset: number): string {
    let text = this.#known[section].get(offset);
    if (text === undefined) {
      text = new Reader(this.sections[section], offset).string();
      this.#known[section].set(offset, text);
    }
    return text;
  }
}
