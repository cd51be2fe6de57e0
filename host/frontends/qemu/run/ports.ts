/**
 * Connects one of the guest's devices to a character device on the host. When `loadvm` replaces the machine, the `Port`
 * is kept, and `join` connects it to the new machine.
 */
import { concat } from '../../../../common/bytes.js';
import { PORT_INPUT, type PortOutput } from '../../../../devices/virtio/serial.js';
import type { Chardev, Frontend } from '../../../backends/chardev/chardev.js';
import type { Session } from '../../../session/session.js';

export abstract class Port implements Frontend {
  protected session: Session | undefined;
  /** Input that arrived while there was no machine. */
  #early: { size: number; give(session: Session): void }[] = [];

  constructor(
    readonly id: string,
    readonly chardev: Chardev,
  ) {}

  get backlog(): number {
    return this.session ? this.unread(this.session) : this.#early.reduce((sum, { size }) => sum + size, 0);
  }

  /** Call this with each new session before it runs, and with undefined when that session has stopped. */
  join(session: Session | undefined): void {
    this.session = session;
    if (session) for (const { give } of this.#early.splice(0)) give(session);
  }

  abstract receive(bytes: Uint8Array): void;
  abstract output(message: object): void;
  protected abstract unread(session: Session): number;

  /** Passes the guest's output to the host, and to the search for forbidden text. */
  protected write(name: string, bytes: Uint8Array): void {
    this.chardev.write(bytes);
    this.session?.referee.portOutput(name, bytes);
  }

  protected give(size: number, give: (session: Session) => void): void {
    if (this.session) give(this.session);
    else this.#early.push({ size, give });
  }
}

export class UartPort extends Port {
  constructor(
    id: string,
    chardev: Chardev,
    readonly index: number,
  ) {
    super(id, chardev);
  }

  receive(bytes: Uint8Array): void {
    this.give(bytes.length, (session) => session.send(bytes, this.index));
  }

  sendBreak(): void {
    if (this.index === 0) this.give(0, (session) => session.sendBreak());
  }

  /** Never called, as a UART's output arrives through the session's console instead. */
  output(): void {}

  protected unread(session: Session): number {
    return session.machine.unreadInput(this.index);
  }
}

/** A debug console has no input. */
export class DebugconPort extends Port {
  receive(): void {}

  output(message: object): void {
    this.write('the debug console', (message as { bytes: Uint8Array }).bytes);
  }

  protected unread(): number {
    return 0;
  }
}

export class VirtioPort extends Port {
  #unread = 0;
  #isOpen = false;

  override join(session: Session | undefined): void {
    // Tell the device whether a client is connected now. After a restore, the device still has the connection state
    // from when the snapshot was taken.
    if (session) this.#input(this.#isOpen ? PORT_INPUT.opened : PORT_INPUT.closed);
    else this.#unread = 0;
    super.join(session);
  }

  receive(bytes: Uint8Array): void {
    this.#unread += bytes.length;
    this.#input(PORT_INPUT.data, bytes);
  }

  setOpen(isOpen: boolean): void {
    this.#isOpen = isOpen;
    this.#input(isOpen ? PORT_INPUT.opened : PORT_INPUT.closed);
  }

  output(message: object): void {
    const output = message as PortOutput;
    if ('bytes' in output) this.write('a virtio port', output.bytes);
    else this.#unread = Math.max(0, this.#unread - output.taken);
  }

  protected unread(): number {
    return this.#unread;
  }

  #input(kind: number, data: Uint8Array = new Uint8Array(0)): void {
    const bytes = concat([[kind], data]);
    this.give(data.length, (session) => session.give({ kind: 'device', id: this.id, bytes }));
  }
}
