/**
 * The TPM's FIFO interface, "TIS" (TCG PC Client Platform TPM Profile). It has no interrupt, and a command takes no
 * time.
 */
import { littleEndian } from '../../common/bytes.js';
import { KIB, PAGE } from '../../common/numbers.js';
import { type AccessSize, allOnes, extractBytes, type Registers } from '../bus.js';
import { deviceType, physicalAddress } from '../device-type.js';
import { PlainDevice } from '../state.js';
import { hash } from './pcrs.js';
import { Tpm } from './tpm.js';
import { BUFFER_SIZE, HEADER_SIZE, Reader } from './wire.js';

const LOCALITIES = 5;
const NO_LOCALITY = -1;
const HASH_LOCALITY = 4;
const MAX_HASH_DATA = 64 * KIB;

const REGISTER = {
  access: 0x00,
  interruptEnable: 0x08,
  interruptVector: 0x0c,
  interruptStatus: 0x10,
  capabilities: 0x14,
  status: 0x18,
  hashEnd: 0x20,
  fifo: 0x24,
  hashStart: 0x28,
  interfaceId: 0x30,
  extendedFifo: 0x80,
  ids: 0xf00,
  revision: 0xf04,
} as const;

/**
 * Bits of TPM_ACCESS. `notEstablished` is the tpmEstablishment bit, which reads as 1 until the first dynamic launch.
 */
const ACCESS = { notEstablished: 1, request: 2, pending: 4, seize: 8, seized: 0x10, active: 0x20, valid: 0x80 };
const STATUS = { retry: 2, selfTestDone: 4, expect: 8, available: 0x10, go: 0x20, ready: 0x40, valid: 0x80 };
const RESET_ESTABLISHMENT = 1 << 25;
const FAMILY_2_0 = 1 << 26;

/** TPM_INTF_CAPABILITY: interface version 1.3 for TPM 2.0, transfers of up to 64 bytes, and no interrupts. */
const CAPABILITIES = 0x3000_0600;
/** TPM_INTERFACE_ID: the FIFO interface, with five localities. */
const INTERFACE_ID = 0x2100;
/** Device 1 of vendor 0x5A50 ("ZP"), which is not a registered vendor. */
const DEVICE_AND_VENDOR = 0x0001_5a50;
const MEMORY_MAPPED_FIFO = 6;

type TisState = {
  active: number;
  /**
   * Bit masks of the localities that are waiting for the TPM (`requests`), and of those that have lost it to a higher
   * locality (`seized`).
   */
  requests: number;
  seized: number;
  phase: 'idle' | 'ready' | 'reception' | 'completion' | 'hashing';
  /** Depending on `phase`: the command received so far, the response, or the data of the hash sequence so far. */
  buffer: number[];
  /** How much of the response has been read. */
  position: number;
  isEstablished: boolean;
};

export class Tis extends PlainDevice<TisState> implements Registers {
  /** Whether software may use a locality. A chipset with TXT replaces this function to close some of them. */
  isOpen = (_locality: number): boolean => true;

  constructor(
    readonly tpm: Tpm,
    private readonly warn: (line: string) => void,
  ) {
    super(() => ({
      active: NO_LOCALITY,
      requests: 0,
      seized: 0,
      phase: 'idle',
      buffer: [],
      position: 0,
      isEstablished: false,
    }));
  }

  get activeLocality(): number | undefined {
    return this.state.active === NO_LOCALITY ? undefined : this.state.active;
  }

  override reset(): void {
    const { isEstablished } = this.state;
    super.reset();
    this.state.isEstablished = isEstablished;
  }

  /**
   * Runs a whole hash sequence (HASH_START, HASH_DATA, HASH_END) at locality 4, which is how a dynamic launch starts.
   * The TPM must already have had its Startup command.
   */
  hashSequence(data: Uint8Array): void {
    this.state.isEstablished = true;
    this.tpm.beginDynamicLaunch(hash([data]));
  }

  /** Releases a locality, or withdraws its pending request. */
  relinquish(locality: number): void {
    const { state } = this;
    state.requests &= ~(1 << locality);
    if (state.active === locality) this.#grant(state.requests ? 31 - Math.clz32(state.requests) : NO_LOCALITY);
  }

  read(address: number, size: AccessSize): number {
    const [locality, offset] = [Math.floor(address / PAGE), address % PAGE];
    if (!this.isOpen(locality)) return allOnes(size);
    if (!isFifo(offset)) return extractBytes(this.#register(locality, offset & ~3), offset, size);
    let value = 0;
    for (let index = 0; index < size; index++) value |= this.#takeByte(locality) << (8 * index);
    return value >>> 0;
  }

  write(address: number, value: number, size: AccessSize): void {
    const { state } = this;
    const [locality, offset] = [Math.floor(address / PAGE), address % PAGE];
    if (!this.isOpen(locality)) return;
    if (state.phase === 'hashing') {
      if (locality === HASH_LOCALITY) this.#continueHash(offset, littleEndian(value, size));
    } else if (offset === REGISTER.access) this.#writeAccess(locality, value & 0xff);
    else if (locality === HASH_LOCALITY && offset === REGISTER.hashStart) this.#startHash();
    else if (locality !== state.active) return;
    else if (isFifo(offset)) for (const byte of littleEndian(value, size)) this.#putByte(byte);
    else if ((offset & ~3) === REGISTER.status) this.#writeStatus(value << (8 * (offset & 3)));
  }

  #register(locality: number, offset: number): number {
    switch (offset) {
      case REGISTER.access:
        return this.#access(locality);
      case REGISTER.status:
        return locality === this.state.active ? this.#status() : allOnes(4);
      case REGISTER.interruptEnable:
      case REGISTER.interruptVector:
      case REGISTER.interruptStatus:
        return 0;
      case REGISTER.capabilities:
        return CAPABILITIES;
      case REGISTER.interfaceId:
        return INTERFACE_ID;
      case REGISTER.ids:
        return DEVICE_AND_VENDOR;
      case REGISTER.revision:
        return 1;
      default:
        return allOnes(4);
    }
  }

  #access(locality: number): number {
    const { active, requests, seized, isEstablished } = this.state;
    const bit = 1 << locality;
    return (
      ACCESS.valid |
      (active === locality ? ACCESS.active : 0) |
      (seized & bit ? ACCESS.seized : 0) |
      (requests & ~bit ? ACCESS.pending : 0) |
      (requests & bit ? ACCESS.request : 0) |
      (isEstablished ? 0 : ACCESS.notEstablished)
    );
  }

  #writeAccess(locality: number, value: number): void {
    const { state } = this;
    if (value & ACCESS.seized) state.seized &= ~(1 << locality);
    if (value & ACCESS.seize) {
      if (locality <= state.active) return;
      if (state.active !== NO_LOCALITY) state.seized |= 1 << state.active;
      this.#grant(locality);
    } else if (value & ACCESS.active) this.relinquish(locality);
    else if (value & ACCESS.request) {
      if (state.active === NO_LOCALITY) this.#grant(locality);
      else if (state.active !== locality) state.requests |= 1 << locality;
    }
  }

  /** Makes a locality the active one. Any command or response in progress is dropped. */
  #grant(locality: number): void {
    this.state.active = locality;
    if (locality !== NO_LOCALITY) this.state.requests &= ~(1 << locality);
    this.#enter('idle');
  }

  #enter(phase: TisState['phase'], buffer: number[] = []): void {
    Object.assign(this.state, { phase, buffer, position: 0 });
  }

  #status(): number {
    const { phase, buffer, position } = this.state;
    const unread = phase === 'completion' ? buffer.length - position : 0;
    const burstCount = phase === 'ready' || phase === 'reception' ? BUFFER_SIZE - buffer.length : unread;
    return (
      FAMILY_2_0 |
      (burstCount << 8) |
      STATUS.valid |
      (phase === 'ready' ? STATUS.ready : 0) |
      (unread > 0 ? STATUS.available : 0) |
      (phase === 'reception' && this.#expectsMore() ? STATUS.expect : 0) |
      (this.tpm.isStarted ? STATUS.selfTestDone : 0)
    );
  }

  #expectsMore(): boolean {
    const { buffer } = this.state;
    if (buffer.length < HEADER_SIZE) return true;
    return buffer.length < Math.min(new Reader(Uint8Array.from(buffer.slice(2, 6))).number(4), BUFFER_SIZE);
  }

  #writeStatus(value: number): void {
    const { state } = this;
    if (value & RESET_ESTABLISHMENT && state.active >= 3) state.isEstablished = false;
    // If a write sets more than one of these three bits, all three are ignored.
    const action = value & (STATUS.ready | STATUS.go | STATUS.retry);
    if (action === STATUS.ready) this.#enter('ready');
    else if (action === STATUS.retry) state.position = 0;
    else if (action === STATUS.go && state.phase === 'reception' && !this.#expectsMore()) {
      this.#enter('completion', [...this.tpm.execute(Uint8Array.from(state.buffer), state.active)]);
    }
  }

  #putByte(byte: number): void {
    const { state } = this;
    if (state.phase === 'ready') state.phase = 'reception';
    if (state.phase === 'reception' && this.#expectsMore()) state.buffer.push(byte);
  }

  #takeByte(locality: number): number {
    const { state } = this;
    const hasByte = locality === state.active && state.phase === 'completion' && state.position < state.buffer.length;
    return hasByte ? state.buffer[state.position++] : 0xff;
  }

  #startHash(): void {
    if (this.state.active !== NO_LOCALITY && this.state.active !== HASH_LOCALITY) return;
    this.#grant(HASH_LOCALITY);
    this.#enter('hashing');
  }

  #continueHash(offset: number, bytes: Uint8Array): void {
    const { buffer } = this.state;
    if (isFifo(offset) && buffer.length <= MAX_HASH_DATA) buffer.push(...bytes);
    if (offset !== REGISTER.hashEnd) return;
    if (buffer.length > MAX_HASH_DATA) this.#refuseHash('is longer than the limit of 64 KiB');
    else if (!this.tpm.isStarted) this.#refuseHash('came before Startup, as for an H-CRTM, which is not implemented');
    else this.hashSequence(Uint8Array.from(buffer));
    this.relinquish(HASH_LOCALITY);
  }

  #refuseHash(cause: string): void {
    this.warn(`TPM: a hash sequence changed no PCR, as it ${cause}`);
  }
}

function isFifo(offset: number): boolean {
  return (offset & ~3) === REGISTER.fifo || (offset & ~3) === REGISTER.extendedFifo;
}

export const tpmTis = deviceType({
  properties: { address: physicalAddress },
  build(board, { id, address }) {
    const { wiring } = board;
    const tpm = board.add(id, new Tpm({ randomBytes: wiring.randomBytes, trace: wiring.trace.tpm }));
    const warned = new Set<string>();
    const warnOnce = (line: string): void => {
      if (!warned.has(line)) wiring.warn(line);
      warned.add(line);
    };
    board.mmio.map(id, address, LOCALITIES * PAGE, board.add(`${id}.tis`, new Tis(tpm, warnOnce)));
    board.tpm = tpm;
  },
  acpi({ address }) {
    // The TPM2 table after its header: the platform class, the address of a control area (which only the CRB interface
    // uses), the start method, and its parameters. All are zero except the start method.
    const body = new Uint8Array(28);
    body[12] = MEMORY_MAPPED_FIFO;
    const resources = [{ address, size: LOCALITIES * PAGE }];
    return {
      devices: [{ name: 'TPM0', hardwareId: 'MSFT0101', resources, isAtRoot: true }],
      tables: [{ signature: 'TPM2', revision: 4, body }],
    };
  },
});
