/** A character device, as in QEMU: a stream of bytes between the host and either a guest device or a QEMU monitor. */
import type { Readable } from 'node:stream';
import { concat, utf8 } from '../../../common/bytes.js';
import type { Endpoint, EndpointEvents } from './endpoint.js';
import { openFileOutput, openInputStream, openPipe, withInput } from './files.js';
import { Multiplexer } from './multiplexer.js';
import { SocketEndpoint } from './socket.js';
import type { ChardevSpec } from './spec.js';
import { openStdio } from './stdio.js';
import { TelnetFilter } from './telnet.js';

/**
 * Reading from the host pauses while the guest has this many bytes of unread input. During the pause we check the
 * amount every `CHECK_MILLISECONDS`. A guest cannot read this much in that time, so the pause never leaves it without
 * input.
 */
const HIGH_WATER = 256 * 1024;
const CHECK_MILLISECONDS = 5;

/** What uses a character device: a guest device or a QEMU monitor. "Frontend" is QEMU's term for it. */
export interface Frontend {
  receive(bytes: Uint8Array): void;
  /** How many bytes of input the frontend has received and not yet consumed. */
  readonly backlog?: number;
  setOpen?(isOpen: boolean): void;
  /** Tells the frontend whether it now gets the input. A multiplexed character device feeds one frontend at a time. */
  setFocus?(hasFocus: boolean): void;
  sendBreak?(): void;
}

export interface ChardevHost {
  escapeKey: number;
  ownsTerminal: boolean;
  say(line: string): void;
  quit(): void;
  /** Called when output has been lost, for example because the disk is full. */
  fail(error: unknown): void;
}

export class Chardev implements EndpointEvents {
  readonly #frontends: Frontend[] = [];
  #focus = -1;
  readonly #multiplexer: Multiplexer | undefined;
  #endpoint: Endpoint | undefined;
  #log: Endpoint | undefined;
  #unwritten: Uint8Array[] = [];

  constructor(
    readonly spec: ChardevSpec,
    private readonly host: ChardevHost,
  ) {
    if (!spec.isMultiplexed) return;
    this.#multiplexer = new Multiplexer(host.escapeKey, {
      deliver: (bytes) => this.#deliver(bytes),
      print: (text) => this.write(utf8(text)),
      sendBreak: () => this.sendBreak(),
      focusNext: () => this.#moveFocus((this.#focus + 1) % this.#frontends.length),
      quit: () => {
        this.write(utf8('QEMU: Terminated\r\n'));
        host.quit();
      },
    });
  }

  /** Adds a frontend. Call this before `open`. As in QEMU, the frontend that is attached last starts with the focus. */
  attach(frontend: Frontend): void {
    this.#moveFocus(this.#frontends.push(frontend) - 1);
  }

  async open(): Promise<void> {
    const { spec, host } = this;
    this.#log = spec.log && openFileOutput(spec.log.path, spec.log.appends);
    if (spec.kind === 'socket') {
      const socket = new SocketEndpoint(spec, this);
      this.#endpoint = socket;
      return socket.open(host.say);
    }
    if (spec.kind === 'stdio') this.#endpoint = { write: (bytes) => void process.stdout.write(bytes), close() {} };
    this.setOpen(true);
    if (spec.kind === 'stdio') this.#endpoint = await openStdio({ ...spec, ownsTerminal: host.ownsTerminal }, this);
    else if (spec.kind === 'pipe') this.#endpoint = openPipe(spec.path, this);
    else if (spec.kind === 'file') {
      const output = openFileOutput(spec.path, spec.appends);
      this.#endpoint = spec.inputPath ? withInput(output, openInputStream(spec.inputPath), this) : output;
    }
  }

  /**
   * Queues output. A UART writes one byte at a time, so we collect the bytes until the machine next yields to the event
   * loop, and then write them together.
   */
  write(bytes: Uint8Array): void {
    if (this.#unwritten.push(bytes) === 1) queueMicrotask(() => this.#flush());
  }

  get isBehind(): boolean {
    return Boolean(this.#endpoint?.isBehind || this.#log?.isBehind);
  }

  get mayReceive(): boolean {
    return this.#frontends.length > 0 && (this.#endpoint?.mayReceive ?? false);
  }

  async close(): Promise<void> {
    this.#flush();
    const endpoints = [this.#endpoint, this.#log];
    this.#endpoint = this.#log = undefined;
    await Promise.all(endpoints.map((endpoint) => endpoint?.close()));
  }

  setOpen(isOpen: boolean): void {
    this.#flush();
    for (const frontend of this.#frontends) frontend.setOpen?.(isOpen);
  }

  read(stream: Readable, isTelnet = false): void {
    const telnet = isTelnet ? new TelnetFilter(this) : undefined;
    const keepPace = (): void => {
      if (stream.destroyed) return;
      if ((this.#focused?.backlog ?? 0) < HIGH_WATER) stream.resume();
      else setTimeout(keepPace, CHECK_MILLISECONDS) && stream.pause();
    };
    stream.on('data', (bytes: Uint8Array) => {
      if (telnet) telnet.feed(bytes);
      else this.receive(bytes);
      keepPace();
    });
    stream.resume();
  }

  receive(bytes: Uint8Array): void {
    if (this.#multiplexer) this.#multiplexer.feed(bytes);
    else this.#deliver(bytes);
  }

  sendBreak(): void {
    this.#focused?.sendBreak?.();
  }

  get #focused(): Frontend | undefined {
    return this.#frontends[this.#focus];
  }

  #deliver(bytes: Uint8Array): void {
    if (bytes.length > 0) this.#focused?.receive(bytes);
  }

  #moveFocus(index: number): void {
    this.#focused?.setFocus?.(false);
    this.#focus = index;
    this.#focused?.setFocus?.(true);
  }

  #flush(): void {
    if (this.#unwritten.length === 0) return;
    const bytes = concat(this.#unwritten);
    this.#unwritten = [];
    try {
      this.#endpoint?.write(bytes);
      this.#log?.write(bytes);
    } catch (error) {
      this.host.fail(error);
    }
  }
}
