/** QMP on a character device: the greeting, the framing of commands, and the events. */
import { utf8 } from '../../../../common/bytes.js';
import { InputError } from '../../../../common/input-error.js';
import type { Chardev, Frontend } from '../../../backends/chardev/chardev.js';
import { versionInfo } from '../version.js';
import type { Controls } from './controls.js';
import { checkArguments, QMP_COMMANDS } from './qmp-commands.js';

const LONGEST_MESSAGE = 1024 * 1024;

class CommandNotFound extends InputError {}

/** Splits a stream of text into JSON values. The values need no separator between them. */
class JsonSplitter {
  #text = '';
  #depth = 0;
  #isInString = false;
  #isEscaped = false;

  *feed(text: string): Generator<string> {
    for (const character of text) {
      this.#text += character;
      if (this.#isEscaped) this.#isEscaped = false;
      else if (character === '"') this.#isInString = !this.#isInString;
      else if (this.#isInString) this.#isEscaped = character === '\\';
      else if ('{['.includes(character)) this.#depth++;
      else if ('}]'.includes(character)) this.#depth--;
      // A line feed inside a JSON string is malformed, so we end the value there and start a new one.
      const ends = this.#isInString ? character === '\n' : this.#depth <= 0 && '}]\n'.includes(character);
      if (!ends && this.#text.length < LONGEST_MESSAGE) continue;
      const value = this.#text.trim();
      [this.#text, this.#depth, this.#isInString] = ['', 0, false];
      if (value) yield value;
    }
  }
}

export class Qmp implements Frontend {
  backlog = 0;
  readonly #decoder = new TextDecoder();
  #splitter = new JsonSplitter();
  #hasNegotiated = false;
  /** Incremented for each new client, so that a client is not sent answers meant for the previous client. */
  #client = 0;
  /**
   * The promise for the last command in the queue. A new command waits for this promise, so that answers stay in order.
   */
  #turn: Promise<void>;

  constructor(
    private readonly chardev: Chardev,
    private readonly controls: Controls,
    private readonly isPretty = false,
  ) {
    this.#turn = controls.ready;
    controls.state.listeners.add((event, data) => {
      const now = Date.now();
      const timestamp = { seconds: Math.floor(now / 1000), microseconds: (now % 1000) * 1000 };
      if (this.#hasNegotiated) this.#send({ timestamp, event, data });
    });
  }

  setOpen(isOpen: boolean): void {
    if (!isOpen) return;
    this.#client++;
    this.#splitter = new JsonSplitter();
    this.#turn = this.#turn.then(() => {
      this.#hasNegotiated = false;
      this.#send({ QMP: { version: versionInfo(), capabilities: [] } });
    });
  }

  receive(bytes: Uint8Array): void {
    const client = this.#client;
    for (const text of this.#splitter.feed(this.#decoder.decode(bytes, { stream: true }))) {
      this.backlog += text.length;
      this.#turn = this.#turn.then(async () => {
        const answer = await this.#answer(text);
        if (client === this.#client) this.#send(answer);
        this.backlog -= text.length;
      });
    }
  }

  async #answer(text: string): Promise<object> {
    let id: unknown;
    try {
      const request = parseRequest(text);
      id = request.id;
      return { return: (await this.#execute(request)) ?? {}, id };
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      return {
        id,
        error: { class: error instanceof CommandNotFound ? 'CommandNotFound' : 'GenericError', desc: error.message },
      };
    }
  }

  #execute({ execute: name, arguments: args = {} }: Record<string, unknown>): unknown {
    if (typeof name !== 'string') throw new InputError("QMP input lacks member 'execute'");
    if (typeof args !== 'object' || args === null)
      throw new InputError("QMP input member 'arguments' must be an object");
    if (name === 'qmp_capabilities') {
      if (this.#hasNegotiated)
        throw new CommandNotFound('Capabilities negotiation is already complete, command ignored');
      this.#hasNegotiated = true;
      return {};
    }
    if (!this.#hasNegotiated) throw new CommandNotFound("Expecting capabilities negotiation with 'qmp_capabilities'");
    if (!Object.hasOwn(QMP_COMMANDS, name)) throw new CommandNotFound(`The command ${name} has not been found`);
    checkArguments(QMP_COMMANDS[name], args);
    return QMP_COMMANDS[name].run(this.controls, args);
  }

  /**
   * Sends a message. Some clients match on its raw text, so we put a space after each colon and comma, as QEMU does.
   */
  #send(message: object): void {
    const pretty = JSON.stringify(message, null, 4);
    const text = this.isPretty ? pretty : pretty.replace(/,\n */g, ', ').replace(/\n */g, '');
    this.chardev.write(utf8(`${text}\n`.replaceAll('\n', '\r\n')));
  }
}

function parseRequest(text: string): Record<string, unknown> {
  let request: unknown;
  try {
    request = JSON.parse(text);
  } catch (error) {
    throw new InputError(`JSON parse error, ${(error as Error).message}`);
  }
  if (typeof request === 'object' && request !== null && !Array.isArray(request)) return { ...request };
  throw new InputError('QMP input must be a JSON object');
}
