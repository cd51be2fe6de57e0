import type { TypedText } from '../console/echo.js';
import { RestOfLine } from '../console/rest-of-line.js';
import type { MachineCopier } from '../console/run-ahead.js';
import { type ConsoleEnd, consoleEnd, SeamSearch } from '../console/seam.js';
import { describe, type Pattern } from '../console/search.js';
import type { StreamSorter } from '../console/streams.js';
import { NEWLINE, type Stream, type Transcript } from '../console/transcript.js';
import { type Ending, ending } from '../result.js';
import { quote } from './pass-warnings.js';

const ENDS_IN_PROMPT = /[#$>%] ?$/;

/** Judges the console's last line by how the guest would go on with it, when a run stops in the middle of that line. */
export class LastLine {
  readonly warnings = new Set<string>();
  #open: { end: number; rest: RestOfLine; isComplete: boolean } | undefined;

  /** `earlier` is the console's last text from before the snapshot, if the machine was restored. */
  constructor(
    private readonly transcript: Transcript,
    private readonly typed: TypedText,
    private readonly sorter: StreamSorter,
    private readonly copyMachine: MachineCopier | undefined,
    private readonly earlier: ConsoleEnd | undefined,
  ) {}

  /** Takes a console byte that the guest printed after the verdict was reached, but before the machine could stop. */
  lateByte(byte: number, stream: Stream): void {
    this.#openLine()?.rest.push(byte, stream);
  }

  /** Returns a failure if the rest of the line has forbidden text. */
  async findForbidden(failOn: readonly Pattern[]): Promise<Ending | undefined> {
    const rest = failOn.length > 0 ? await this.#rest() : undefined;
    if (!rest) return undefined;
    const text = rest.slice(0);
    // If the unfinished line is a prompt, the text that follows may be only the echo of input that was typed ahead.
    if (text.trim() !== '' && this.typed.includes(text)) return undefined;
    const earlier = consoleEnd(this.transcript, this.earlier);
    const pattern = failOn.find((each) => new SeamSearch(rest, each, earlier).advance(true));
    if (pattern === undefined) return undefined;
    const message = `the console's last line goes on with ${quote(text.trimEnd())}`;
    return ending('fail', 'fail-on', `${message}, and so shows ${describe(pattern)}`);
  }

  /**
   * If a shell's prompt ends at this position, and the shell takes a typed command at that prompt, returns the command.
   * Such a prompt came before the command ran, so it says nothing about how the command went.
   */
  async commandAfterPrompt(position = this.transcript.end): Promise<string | undefined> {
    const { transcript, typed } = this;
    if (!ENDS_IN_PROMPT.test(transcript.slice(position - 2, position))) return undefined;
    const [shown, ...later] = transcript.slice(position, transcript.end, transcript.streamAt(position - 1)).split('\n');
    const rest = later.length === 0 && typed.save().length > 0 ? await this.#rest() : undefined;
    const command = `${shown}${rest?.slice(0) ?? ''}`.trim();
    return command !== '' && typed.includes(command) ? command : undefined;
  }

  /** How the guest would go on with its last line. The text is empty if that line has ended. */
  async restOfLine(): Promise<string> {
    return (await this.#rest())?.slice(0) ?? '';
  }

  #openLine(): { rest: RestOfLine; isComplete: boolean } | undefined {
    const { end } = this.transcript;
    if (end === 0 || this.transcript.codeAt(end - 1) === NEWLINE) return undefined;
    if (this.#open?.end !== end) {
      this.#open = { end, rest: new RestOfLine(this.transcript.streamAt(end - 1)), isComplete: false };
    }
    return this.#open;
  }

  /** The rest of the last line, or undefined if that line has ended. */
  async #rest(): Promise<Transcript | undefined> {
    const open = this.#openLine();
    if (!open) return undefined;
    if (!open.isComplete && this.copyMachine && !(await open.rest.complete(this.copyMachine, this.sorter.clone()))) {
      this.warnings.add("the rest of the console's last line could not be checked");
    }
    open.isComplete = true;
    return open.rest.transcript;
  }
}
