import { TICKS_PER_SECOND } from '../../../common/time.js';
import type { MachineHost } from '../../machine/config.js';
import type { Machine } from '../../machine/machine.js';
import { NEWLINE, type Stream, Transcript } from '../console/transcript.js';

/** A line is taken to be a prompt after this long with no output. */
const PAUSE_TICKS = TICKS_PER_SECOND / 50;
const LONGEST_TICKS = TICKS_PER_SECOND / 10;
const MAX_CHARACTERS = 2048;

/** Makes a copy of the machine that can run without any effect outside itself. */
export type MachineCopier = (host: MachineHost) => Promise<Machine>;

/**
 * Finds out how the guest would finish the line in the middle of which its run has ended. A copy of the machine runs on
 * to print the rest, so the run's own output, counts and snapshot are not affected.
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

  async complete(copyMachine: MachineCopier): Promise<void> {
    if (this.#isComplete) return;
    let lastByteAt = 0;
    const copy: Machine = await copyMachine({
      serialOutput: (byte) => {
        lastByteAt = copy.ticks;
        this.push(byte, copy.serialInterruptDriven ? 'program' : 'kernel');
        if (this.#isComplete) copy.requestStop();
      },
    });
    lastByteAt = copy.ticks;
    const limit = copy.ticks + LONGEST_TICKS;
    const until = (): number => Math.min(limit, lastByteAt + PAUSE_TICKS);
    while (!this.#isComplete && copy.ticks < until()) {
      const event = copy.run(until());
      if (event.kind === 'idle' ? event.wakeAt === undefined : event.kind !== 'deadline') return;
    }
  }
}
