const ESC = '\x1b';
const LONGEST_SEQUENCE = 64;

/**
 * The DEC private modes that would disturb the user's shell if the guest left them changed, each with its normal
 * setting.
 */
const NORMAL_MODES: ReadonlyMap<number, boolean> = new Map([
  [1049, false], // the alternate screen, in its three forms
  [1047, false],
  [47, false],
  [1, false], // application cursor keys
  [5, false], // reverse video
  [7, true], // line wrap
  [25, true], // visible cursor
  [1000, false], // mouse and focus reports (this and the next four)
  [1002, false],
  [1003, false],
  [1004, false],
  [1006, false],
  [2004, false], // bracketed paste
]);

/**
 * Tracks the terminal modes that the guest changes, so that we can reset them if the run ends inside vi, for example.
 */
export class ScreenModes {
  /** For each setting that the guest has left changed, the sequence that puts it back. */
  readonly #undo = new Map<string, string>();
  /** The characters of the current escape sequence after its ESC, or undefined outside a sequence. */
  #sequence: string | undefined;

  observe(bytes: Uint8Array): void {
    for (const byte of bytes) {
      if (byte === 0x1b) this.#sequence = '';
      else if (this.#sequence !== undefined) this.#extend(this.#sequence + String.fromCharCode(byte));
    }
  }

  /** The escape sequences that undo the guest's changes, or an empty string if there are none. */
  get undo(): string {
    return [...this.#undo.values()].join('');
  }

  #extend(sequence: string): void {
    const unfinished = /^(\[[ -?]*|[ -/]+)$/.test(sequence);
    this.#sequence = unfinished && sequence.length < LONGEST_SEQUENCE ? sequence : undefined;
    if (!unfinished) this.#note(sequence);
  }

  #note(sequence: string): void {
    const modes = /^\[\?([\d;]+)([hl])$/.exec(sequence);
    if (modes) {
      for (const mode of modes[1].split(';').map(Number)) {
        const normal = NORMAL_MODES.get(mode);
        if (normal === undefined) continue;
        this.#set(`mode ${mode}`, (modes[2] === 'h') !== normal, `${ESC}[?${mode}${normal ? 'h' : 'l'}`);
      }
    } else if (/^\[[\d;:]*m$/.test(sequence)) {
      this.#set('colours', !/^\[0*m$/.test(sequence), `${ESC}[m`);
    } else if (/^\[[\d;]*r$/.test(sequence)) {
      // Resetting the margins also moves the cursor, so ESC 7 and ESC 8 save and restore the cursor around it.
      this.#set('margins', sequence !== '[r', `${ESC}7${ESC}[r${ESC}8`);
    } else if (sequence === '=' || sequence === '>') {
      this.#set('keypad', sequence === '=', `${ESC}>`);
    } else if (sequence.startsWith('(')) {
      this.#set('character set', sequence !== '(B', `${ESC}(B`);
    } else if (sequence === 'c') {
      this.#undo.clear();
    }
  }

  #set(setting: string, changed: boolean, undo: string): void {
    if (changed) this.#undo.set(setting, undo);
    else this.#undo.delete(setting);
  }
}
