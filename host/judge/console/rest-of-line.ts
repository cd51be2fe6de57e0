import { TICKS_PER_SECOND } from '../../../common/time.js';
import type { Machine } from '../../machine/machine.js';
import { type MachineCopier, runAhead } from './run-ahead.js';
import type { StreamSorter } from './streams.js';
import { NEWLINE, type Stream, Transcript } from './transcript.js';

/** After this long with no output, an unfinished line is taken to be a prompt, which will not be continued. */
const PAUSE_TICKS = TICKS_PER_SECOND / 50;
const LONGEST_TICKS = TICKS_PER_SECOND / 10;
const MAX_CHARACTERS = 2048;

/**
 * A run can end in the middle of a console line. This finds out how the guest would have finished that line, by running
 * a copy of the machine. The run's own output, counts and snapshot are therefore not affected.
 */
export class RestOfLine {
  readonly transcript = new Transcript();

  constructor(private readonly stream: Stream) {}

  get #isComplete(): boolean {
    const { end } = this.transcript;
    return end >= MAX_CHARACTERS || (end > 0 && this.transcript.codeAt(end - 1) === NEWLINE);
  }

  push(byte: number, stream: Stream): void {
    if (stream === this.stream && !this.#isComplete) this.transcript.push(byte, stream);
  }

  /** Returns false if the machine could not be copied, or if the copy was too slow. */
  async complete(copyMachine: MachineCopier, sorter: StreamSorter): Promise<boolean> {
    if (this.#isComplete) return true;
    let lastByteAt = 0;
    const copy: Machine | undefined = await copyMachine({
      serialOutput: (byte, isDebugcon = false) => {
        if (!copy) return;
        lastByteAt = copy.ticks;
        this.push(byte, sorter.streamOf(byte, isDebugcon, copy.serialInterruptDriven));
        if (this.#isComplete) copy.requestStop();
      },
    });
    if (!copy) return false;
    lastByteAt = copy.ticks;
    const limit = copy.ticks + LONGEST_TICKS;
    const until = (): number => (this.#isComplete ? 0 : Math.min(limit, lastByteAt + PAUSE_TICKS));
    return runAhead(copy, until)?.kind !== 'too-slow';
  }
}
