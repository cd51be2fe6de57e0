/**
 * Rows of the screen that must not count again, wherever they scroll to. Each stands for one row, so a further row with
 * the same text does count. A row is forgotten once it has left the screen.
 */
export class OldRows {
  #texts: string[] = [];

  /** With `mayGrow`, a row is also recognised after text has been added to it, as to a prompt. */
  constructor(private readonly mayGrow: boolean) {}

  add(rows: readonly string[]): void {
    this.#texts.push(...rows.map((row) => row.trimEnd()).filter(Boolean));
  }

  clear(): void {
    this.#texts = [];
  }

  /** Returns the rows with spaces in place of the old text. */
  blank(rows: readonly string[]): string[] {
    const fresh = [...rows];
    this.#texts = this.#texts.filter((text) => {
      const index = fresh.findIndex((row) => (this.mayGrow ? row.startsWith(text) : row.trimEnd() === text));
      if (index >= 0) fresh[index] = ' '.repeat(text.length) + fresh[index].slice(text.length);
      return index >= 0;
    });
    return fresh;
  }
}
