/** virtio-serial: named ports and consoles (virtio 1.2, section 5.3, with VIRTIO_CONSOLE_F_MULTIPORT). */
import { concat, littleEndian, utf8 } from '../../common/bytes.js';
import { InputError } from '../../common/input-error.js';
import { readNumber } from '../../common/little-endian.js';
import { deviceType, flag, optional, text, upTo } from '../device-type.js';
import { InputQueue, type InputQueueState } from '../serial/input-queue.js';
import type { DeviceState } from '../state.js';
import type { VirtioDevice, VirtioLink } from './device.js';
import { plugVirtio, virtioProperties } from './pci.js';
import type { Request } from './queue.js';
import { VirtioTransport } from './transport.js';

/**
 * The kinds of input from the host to a port. Each input starts with one of these bytes. `data` is followed by the data
 * itself. `opened` and `closed` report that the host's end has connected or disconnected.
 */
export const PORT_INPUT = { data: 0, opened: 1, closed: 2 };
/** What a port sends to the host: bytes from the guest, or the number of input bytes that the guest has taken. */
export type PortOutput = { bytes: Uint8Array } | { taken: number };

const FEATURE_MULTIPORT = 2;
const [CONTROL_RECEIVE, CONTROL_TRANSMIT] = [2, 3];
const CONTROL_SIZE = 8;
const EVENT = { deviceReady: 0, deviceAdd: 1, portReady: 3, consolePort: 4, portOpen: 6, portName: 7 };
const LAST_PORT = 30;

interface Port {
  name?: string;
  isConsole: boolean;
  input: InputQueue;
  /** Whether the host's end is connected, and whether the driver was last told that it is. */
  isHostOpen: boolean;
  isToldOpen: boolean;
  /** Whether the driver has set the port up, and whether a program in the guest has it open. */
  isReady: boolean;
  isGuestOpen: boolean;
  output(message: PortOutput): void;
}

type ControlMessage = [port: number, event: number, value: number];
type SavedPort = { flags: boolean[]; input: InputQueueState };

/** Port 0 has queues 0 and 1, the control queues are 2 and 3, and each further port has the next two. */
const receiveQueueOf = (port: number): number => (port === 0 ? 0 : 2 * port + 2);
const portOf = (queue: number): number => Math.max(0, (queue >> 1) - 1);

class VirtioSerial implements VirtioDevice {
  readonly id = 3;
  readonly legacyId = 0x1003;
  readonly classCode = 0x078000;
  readonly features = FEATURE_MULTIPORT;
  readonly queues: number;
  readonly config: Uint8Array;
  readonly ports = new Map<number, Port>();
  #outbox: ControlMessage[] = [];
  #link!: VirtioLink;

  constructor(portCount: number) {
    this.queues = 2 * portCount + 2;
    this.config = concat([littleEndian(0, 4), littleEndian(portCount, 4), littleEndian(0, 4)]);
  }

  connect(link: VirtioLink): void {
    this.#link = link;
  }

  receive(number: number, bytes: Uint8Array): void {
    const port = this.ports.get(number) as Port;
    if (bytes[0] === PORT_INPUT.data) port.input.push(bytes.subarray(1));
    else port.isHostOpen = bytes[0] === PORT_INPUT.opened;
    this.#announce(number, port);
    this.#link.poll();
  }

  inputWakesCpu(number: number): boolean {
    return this.#link.wakesCpu(receiveQueueOf(number)) || this.#link.wakesCpu(CONTROL_RECEIVE);
  }

  wantsRequest(queue: number): boolean {
    if (queue % 2 === 1) return true;
    if (queue === CONTROL_RECEIVE) return this.#outbox.length > 0;
    const port = this.ports.get(portOf(queue));
    // Linux drops input for a port that no program has open, so input is held back until a program opens the port. A
    // driver without the multiport feature cannot report that a port has been opened, so for such a driver input is
    // never held back.
    const isListening = port?.isGuestOpen || !(this.#link.features & FEATURE_MULTIPORT);
    return port !== undefined && isListening && port.input.length > 0;
  }

  serve(request: Request, _features: number, queue: number): number {
    const number = portOf(queue);
    const port = this.ports.get(number);
    if (queue === CONTROL_TRANSMIT) this.#control(request.read());
    else if (queue === CONTROL_RECEIVE) request.write(0, this.#takeControlMessage());
    else if (queue % 2 === 1) port?.output({ bytes: request.read().slice() });
    else if (port) {
      const taken = Math.min(port.input.length, request.outputLength);
      request.write(
        0,
        Uint8Array.from({ length: taken }, () => port.input.shift() ?? 0),
      );
      port.output({ taken });
      this.#announce(number, port);
    }
    return 0;
  }

  /** Unread input survives a reset, as it does in our UART. */
  reset(): void {
    this.#outbox = [];
    for (const port of this.ports.values()) port.isReady = port.isGuestOpen = port.isToldOpen = false;
  }

  save(): DeviceState {
    const ports = [...this.ports].map(([number, { isHostOpen, isToldOpen, isReady, isGuestOpen, input }]) => [
      number,
      { flags: [isHostOpen, isToldOpen, isReady, isGuestOpen], input: input.save() },
    ]);
    return { outbox: structuredClone(this.#outbox), ports: Object.fromEntries(ports) };
  }

  load({ outbox = [], ports = {} }: DeviceState): void {
    this.#outbox = structuredClone(outbox) as ControlMessage[];
    for (const [number, port] of this.ports) {
      const saved = (ports as Record<number, SavedPort | undefined>)[number];
      [port.isHostOpen = false, port.isToldOpen = false, port.isReady = false, port.isGuestOpen = false] =
        saved?.flags ?? [];
      port.input.load(saved?.input ?? { bytes: new Uint8Array(0), breaks: [] });
    }
  }

  #control(message: Uint8Array): void {
    if (message.length < CONTROL_SIZE) return;
    const [number, event, value] = [readNumber(message, 0, 4), readNumber(message, 4, 2), readNumber(message, 6, 2)];
    if (event === EVENT.deviceReady && value)
      for (const each of this.ports.keys()) this.#send(each, EVENT.deviceAdd, 1);
    const port = this.ports.get(number);
    if (port && event === EVENT.portOpen) port.isGuestOpen = value !== 0;
    if (!port || event !== EVENT.portReady || !value) return;
    if (port.isConsole) this.#send(number, EVENT.consolePort, 1);
    if (port.name !== undefined) this.#send(number, EVENT.portName, 1);
    port.isReady = true;
    this.#announce(number, port);
  }

  /**
   * Tells the driver if the host's end of the port has opened or closed. A close is reported only after the guest has
   * taken all of the input. A console port is always reported as open.
   */
  #announce(number: number, port: Port): void {
    const isOpen = port.isHostOpen || port.isConsole || port.input.length > 0;
    if (!port.isReady || isOpen === port.isToldOpen) return;
    port.isToldOpen = isOpen;
    this.#send(number, EVENT.portOpen, Number(isOpen));
  }

  /**
   * Queues a control message for the driver, and removes any identical message that is still queued. That bounds the
   * queue's length, whatever the driver does.
   */
  #send(...message: ControlMessage): void {
    this.#outbox = [...this.#outbox.filter((other) => String(other) !== String(message)), message];
  }

  #takeControlMessage(): Uint8Array {
    const [number, event, value] = this.#outbox.shift() as ControlMessage;
    const name = event === EVENT.portName ? (this.ports.get(number)?.name ?? '') : '';
    return concat([littleEndian(number, 4), littleEndian(event, 2), littleEndian(value, 2), utf8(name)]);
  }
}

export const virtioSerial = deviceType({
  properties: virtioProperties,
  build(board, place) {
    const ports = board.config.hardware.description.devices.filter(({ controller }) => controller === place.id);
    const last = Math.max(0, ...ports.map(({ number }) => Number(number ?? 0)));
    plugVirtio(board, place, new VirtioSerial(last + 1));
  },
});

/** The port's input has the format of `PORT_INPUT`, and its output is a `PortOutput`. */
export const virtioSerialPort = deviceType({
  properties: { controller: text, number: upTo(LAST_PORT), name: optional<string>(text), isConsole: flag },
  build(board, { id, controller, number, name, isConsole }) {
    const bus = board.need(VirtioTransport, id, controller).device;
    if (!(bus instanceof VirtioSerial) || bus.ports.has(number)) {
      throw new InputError(`${id} cannot be port ${number} of ${controller}, which is taken or does not exist.`);
    }
    const closed = { isHostOpen: false, isToldOpen: false, isReady: false, isGuestOpen: false };
    const output = (message: PortOutput): void => board.wiring.output(id, message);
    bus.ports.set(number, { name, isConsole, input: new InputQueue(), ...closed, output });
    board.inputs.set(id, {
      receive: (bytes) => bus.receive(number, bytes),
      get inputWakesCpu() {
        return bus.inputWakesCpu(number);
      },
    });
  },
});
