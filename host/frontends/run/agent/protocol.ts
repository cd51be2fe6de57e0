/**
 * The messages between the host and the agent, which is process 1 in the guest (images/agent). They all go over COM2,
 * so they stay in order and cannot be mixed up with the kernel's console on COM1. Numbers are little-endian.
 *
 * A message from the agent is a letter, a 16-bit length, and that many bytes. A message to the agent is a letter and a
 * 32-bit value.
 */
import { concat } from '../../../../common/bytes.js';

export const AGENT_PORT = 1;
/** The most input that one message may carry. */
export const MAX_INPUT = 65_536;

export type AgentMessage =
  /**
   * Asks for the task's bytes from `offset` on. The agent has marked some of its pages with the number `request`, and
   * the host writes the bytes straight into those pages (see window.ts).
   */
  | { type: 'want-task'; request: number; offset: number }
  | { type: 'want-input' }
  | { type: 'output' | 'errors'; bytes: Uint8Array }
  | { type: 'exited'; status: number }
  /** `step` is the index of the task's step that failed, or a value of `STEP`. */
  | { type: 'failed'; step: number; errno: number };

/** The values of `step` for failures outside the task's steps: during the boot, or while transferring the task. */
export const STEP = { boot: -1, transfer: -2 } as const;

const HEADER_SIZE = 3;

function decode(letter: string, bytes: Uint8Array): AgentMessage | undefined {
  if (letter === 'O' || letter === 'E') return { type: letter === 'O' ? 'output' : 'errors', bytes };
  if (letter === 'I') return { type: 'want-input' };
  if (bytes.length !== 8) return undefined;
  const [first, second] = [0, 4].map((offset) => new DataView(bytes.buffer).getInt32(offset, true));
  if (letter === 'T') return { type: 'want-task', request: first, offset: second >>> 0 };
  if (letter === 'X') return { type: 'exited', status: first & 0xff };
  return letter === 'F' ? { type: 'failed', step: first, errno: second } : undefined;
}

/** Splits the bytes from the serial line into messages. */
export class MessageReader {
  readonly #buffer = new Uint8Array(HEADER_SIZE + 0xffff);
  #length = 0;

  /** Returns the message that this byte completes, if any. A byte that cannot start a message is skipped. */
  put(byte: number): AgentMessage | undefined {
    const buffer = this.#buffer;
    if (this.#length === 0 && !'TIOEXF'.includes(String.fromCharCode(byte))) return undefined;
    buffer[this.#length++] = byte;
    const isWhole = this.#length >= HEADER_SIZE && this.#length === HEADER_SIZE + buffer[1] + (buffer[2] << 8);
    return isWhole ? this.take() : undefined;
  }

  /**
   * Returns the message so far, even if it is incomplete. This saves the command's last output if the kernel crashes in
   * the middle of a message.
   */
  take(): AgentMessage | undefined {
    const length = this.#length;
    this.#length = 0;
    if (length < HEADER_SIZE) return undefined;
    return decode(String.fromCharCode(this.#buffer[0]), this.#buffer.slice(HEADER_SIZE, length));
  }
}

function encode(letter: string, value: number): Uint8Array {
  return Uint8Array.of(letter.charCodeAt(0), value, value >> 8, value >> 16, value >> 24);
}

export const toAgent = {
  /** Tells the agent that the host has written `length` bytes of the task into the agent's memory (see window.ts). */
  taskPiece: (length: number): Uint8Array => encode('T', length),
  /** Carries the command's standard input. An empty array marks the end of the input. */
  input: (bytes: Uint8Array): Uint8Array => concat([encode('I', bytes.length), bytes]),
  terminalSize: (rows: number, columns: number): Uint8Array => encode('S', (columns << 16) | (rows & 0xffff)),
};
