/**
 * Rows of the screen that must not count again, wherever they scroll to. Each stands for one row, so a further row with
 * the same text does count. A row is forgotten once it has left the screen.
 */
export class OldRows {
  /** The old text of each row to which text has been added, as to a prompt. `blank` leaves such rows as they are. */
  grown: string[] = [];
  #texts: string[] = [];

  add(rows: readonly string[]): void {
    this.#texts.push(...rows.map((row) => row.trimEnd()).filter(Boolean));
  }

  clear(): void {
    this.#texts = [];
  }

  /** Returns the rows with spaces in place of those that are old. */
  blank(rows: readonly string[]): string[] {
    const fresh = [...rows];
    const taken = new Set<number>();
    this.grown = [];
    this.#texts = this.#texts.filter((text) => {
      const index = rows.findIndex((row, each) => !taken.has(each) && row.startsWith(text));
      if (index < 0) return false;
      taken.add(index);
      if (rows[index].trimEnd() === text) fresh[index] = ' '.repeat(rows[index].length);
      else this.grown.push(text);
      return true;
    });
    return fresh;
  }
}
