import type { Machine } from '../../../machine/machine.js';
import type { Session } from '../../../session/session.js';
import { AGENT_PORT, type AgentMessage, MAX_INPUT, MessageReader, toAgent } from './protocol.js';
import type { Task } from './task.js';
import type { Window } from './window.js';

const KEPT_ERRORS = 1024;

/**
 * The host side of the command's standard streams. If `output` or `errors` returns a promise, the guest is paused until
 * it resolves.
 */
export interface Streams {
  input: AsyncIterable<Uint8Array>;
  /**
   * How many milliseconds the guest is paused to wait for its next piece of input. If the piece has not come by then,
   * the guest continues, and gets the piece when it arrives.
   */
  patience(): number;
  output(bytes: Uint8Array): unknown;
  errors(bytes: Uint8Array): unknown;
}

export type TaskRequest = Extract<AgentMessage, { type: 'want-task' }>;

/**
 * The host side of the protocol with the agent, which is process 1 in the guest (see protocol.ts). It serves one run.
 */
export class AgentLine {
  /** The agent's final message, once it has arrived. */
  outcome: Extract<AgentMessage, { type: 'exited' | 'failed' }> | undefined;
  /** Whether the agent has asked for its task. */
  isReady = false;
  /** The last characters that the command has written to standard error. */
  lastErrors = '';
  readonly #reader = new MessageReader();
  readonly #input: AsyncIterator<Uint8Array>;
  #inputLeft: Uint8Array = new Uint8Array();
  #isFeeding = false;
  #hasStarted = false;
  #terminalSize: Uint8Array | undefined;

  /**
   * `atReadyPoint` is called when the boot is over, just before the first piece of the task is delivered to the agent.
   */
  constructor(
    private readonly session: Session,
    readonly task: Task,
    private readonly window: Window,
    private readonly streams: Streams,
    private readonly atReadyPoint: (machine: Machine) => void,
  ) {
    this.#input = streams.input[Symbol.asyncIterator]();
  }

  /** Takes one byte from the agent. If this returns a promise, the guest is paused until it resolves. */
  put(byte: number): unknown {
    const message = this.#reader.put(byte);
    return message && !this.outcome ? this.#handle(message) : undefined;
  }

  /**
   * If the agent's last message was cut off, delivers the command output in the part that arrived. Call this once the
   * run has ended.
   */
  flush(): void {
    const message = this.#reader.take();
    if (message && 'bytes' in message && !this.outcome) this.#handle(message);
  }

  /** Gives the agent the piece of the task that it has asked for. Call this only while the machine is stopped. */
  sendTask({ request, offset }: TaskRequest): void {
    const isFirst = !this.isReady;
    this.isReady = true;
    const apply = (machine: Machine): void => {
      if (isFirst) this.atReadyPoint(machine);
      const length = this.window.fill(machine.core.ram, request, this.task.bytes.subarray(offset));
      machine.serialInput(toAgent.taskPiece(length), AGENT_PORT);
    };
    this.session.give({ kind: 'host', apply });
  }

  /**
   * Tells the agent the terminal's size. The agent accepts a size only after the command has started, so a size that is
   * set earlier is held until then.
   */
  resizeTerminal(rows: number, columns: number): void {
    this.#terminalSize = toAgent.terminalSize(rows, columns);
    if (this.#hasStarted) this.session.send(this.#terminalSize, AGENT_PORT);
  }

  #handle(message: AgentMessage): unknown {
    // Unless the command runs on a terminal, ignore a request for input while earlier input is unread, so that a guest
    // cannot fill the host's memory by asking repeatedly. A terminal is exempt because the unread bytes may just be a
    // terminal-size message.
    const mayAsk = this.session.machine.unreadInput(AGENT_PORT) === 0 || this.#terminalSize !== undefined;
    switch (message.type) {
      case 'output':
        return this.streams.output(message.bytes);
      case 'errors':
        this.lastErrors = (this.lastErrors + String.fromCharCode(...message.bytes.subarray(-KEPT_ERRORS))).slice(
          -KEPT_ERRORS,
        );
        return this.streams.errors(message.bytes);
      case 'want-task':
        // We are in the middle of the guest's OUT instruction. Returning a promise stops the machine after that
        // instruction, so the machine is stopped by the time `sendTask` runs.
        return this.#hasStarted ? undefined : Promise.resolve().then(() => this.sendTask(message));
      case 'want-input':
        return mayAsk && !this.#isFeeding ? Promise.resolve().then(() => this.#feed()) : undefined;
      default:
        this.outcome = message;
        this.session.stop().catch(() => {});
        return undefined;
    }
  }

  /**
   * Answers the agent's request for input. The guest is paused for up to `patience()` milliseconds meanwhile. Input
   * that is already available therefore arrives at the very instruction that asked for it, so the run repeats exactly.
   */
  #feed(): Promise<void> {
    if (!this.#hasStarted && this.#terminalSize) this.session.send(this.#terminalSize, AGENT_PORT);
    this.#hasStarted = this.#isFeeding = true;
    return new Promise((resume) => {
      const timer = setTimeout(resume, this.streams.patience());
      this.#nextPiece().then((piece) => {
        // An empty piece is the end of the input. `#isFeeding` then stays set, so that further requests are ignored.
        this.#isFeeding = piece.length === 0;
        if (!this.session.result) this.session.send(toAgent.input(piece), AGENT_PORT);
        clearTimeout(timer);
        resume();
      });
    });
  }

  /** Reads the next piece of input. A read error, such as from a closed descriptor, counts as the end of the input. */
  async #nextPiece(): Promise<Uint8Array> {
    while (this.#inputLeft.length === 0) {
      const next = await this.#input.next().catch(() => undefined);
      if (!next || next.done) break;
      this.#inputLeft = next.value;
    }
    const piece = this.#inputLeft.subarray(0, MAX_INPUT);
    this.#inputLeft = this.#inputLeft.subarray(MAX_INPUT);
    return piece;
  }
}
