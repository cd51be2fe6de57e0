/**
 * One PCI function: its configuration space, BARs, interrupts and bus mastering. A device creates one with `plugPci`.
 */
import { bytesOfNumber, readNumber } from '../../common/little-endian.js';
import type { AccessSize } from '../bus.js';
import type { DmaMemory } from '../dma.js';
import type { IrqLine } from '../interrupts/irq.js';
import type { Device, DeviceState } from '../state.js';
import { Bar, type BarSpec, ROM_BAR } from './bar.js';
import { type Capability, linkCapabilities } from './capability.js';
import { COMMAND, type ConfigRegister, ConfigSpace, type ConfigTarget, HEADER, STATUS } from './config-space.js';
import { type Message, Msi, type MsiSpec, Msix, type MsixSpec } from './msi.js';

/** QEMU uses these subsystem IDs for every device that has none of its own. Guests detect a virtual machine by them. */
const DEFAULT_SUBSYSTEM = { vendor: 0x1af4, device: 0x1100 };
const SMALLEST_ROM_BAR = 0x800;

export interface PciFunctionSpec {
  vendor: number;
  device: number;
  /** Class, subclass and programming interface. */
  classCode: number;
  revision: number;
  subsystem?: { vendor: number; device: number };
  /** 1 to 4 for INTA to INTD. Leave it out if the function has no interrupt pin. */
  interruptPin?: number;
  bars?: BarSpec[];
  /** The content of the expansion ROM. */
  rom?: Uint8Array;
  /** Further capabilities, in list order. They are linked after the MSI and MSI-X capabilities, if those exist. */
  capabilities?: Capability[];
  msi?: MsiSpec;
  msix?: MsixSpec;
  /** The device's own configuration registers. They override any header register at the same offset. */
  registers?: ConfigRegister[];
  /** Called after each write to configuration space, each reset and each load, even if nothing has changed. */
  configChanged?(config: ConfigSpace): void;
}

export interface PciWiring {
  /** The function's interrupt pin, if it has one. */
  intx?: IrqLine;
  memory: DmaMemory;
  messages: {
    /** Delivers an MSI. Returns false if the address is outside the local APICs' range, and so is ordinary memory. */
    sendMsi(address: number, data: number): boolean;
    msiReachesCpu(address: number, data: number): boolean;
  };
}

export class PciFunction implements Device, ConfigTarget {
  readonly config = new ConfigSpace();
  readonly bars: readonly Bar[];
  /**
   * The function's access to guest memory. While bus mastering is disabled, `contains` returns false, reads give all
   * ones, and writes are dropped.
   */
  readonly dma: DmaMemory;
  readonly #capabilities: Map<Capability, number>;
  readonly #msi?: Msi;
  readonly #msix?: Msix;

  constructor(
    readonly spec: PciFunctionSpec,
    private readonly wiring: PciWiring,
  ) {
    const { config } = this;
    const readRegister = (capability: Capability, offset: number, size: number): number =>
      config.get(this.offsetOf(capability) + offset, size);
    this.#msi = spec.msi && new Msi(spec.msi, readRegister);
    this.#msix = spec.msix && new Msix(spec.msix, readRegister, (message) => this.#send(message));
    const messageCapabilities = [this.#msi, this.#msix].flatMap((messages) => messages?.capability ?? []);
    this.#capabilities = linkCapabilities(config, [...messageCapabilities, ...(spec.capabilities ?? [])]);
    for (const register of headerRegisters(spec, this.#capabilities.size > 0)) config.define(register);
    const bars = [...(spec.bars ?? []), ...(spec.rom ? [romBar(spec.rom)] : [])];
    this.bars = bars.map((bar) => {
      const registers = this.#msix?.spec.bar === bar.index ? this.#msix.overlay(bar.registers) : bar.registers;
      return new Bar({ ...bar, registers }, config);
    });
    for (const register of spec.registers ?? []) config.define(register);
    const { memory } = wiring;
    this.dma = {
      contains: (address, length) => this.isBusMaster && memory.contains(address, length),
      read: (address, length) => (this.isBusMaster ? memory.read(address, length) : new Uint8Array(length).fill(0xff)),
      write: (address, bytes) => {
        if (this.isBusMaster) memory.write(address, bytes);
      },
      get bounceBuffer() {
        return memory.bounceBuffer;
      },
      scatter: (segments, skip, start, end) => {
        if (this.isBusMaster) memory.scatter(segments, skip, start, end);
      },
      gather: (segments, skip, start, end) => {
        if (this.isBusMaster) memory.gather(segments, skip, start, end);
        else memory.bounceBuffer.fill(0xff, start, end);
      },
    };
  }

  get command(): number {
    return this.config.get(HEADER.command, 2);
  }

  get isBusMaster(): boolean {
    return (this.command & COMMAND.busMaster) !== 0;
  }

  get isMsixEnabled(): boolean {
    return this.#msix?.isEnabled ?? false;
  }

  /** Whether the driver has enabled MSI or MSI-X, which turns the interrupt pin off. */
  get usesMessages(): boolean {
    return this.isMsixEnabled || (this.#msi?.isEnabled ?? false);
  }

  /** The offset in configuration space of one of this function's capabilities. */
  offsetOf(capability: Capability): number {
    return this.#capabilities.get(capability) ?? 0;
  }

  /**
   * Sets the level of INTx. The level reaches the pin unless the driver has disabled INTx, or has enabled MSI or MSI-X.
   */
  setInterrupt(level: boolean): void {
    const { bytes } = this.config;
    bytes[HEADER.status] = (bytes[HEADER.status] & ~STATUS.interrupt) | (level ? STATUS.interrupt : 0);
    this.#driveInterruptPin();
  }

  /** Sends a vector's message by MSI-X or MSI. It does nothing if neither is enabled. */
  signal(vector = 0): void {
    if (this.#msix?.isEnabled) this.#msix.signal(vector);
    else if (this.#msi?.isEnabled) this.#send(this.#msi.message(vector));
  }

  /** Whether an interrupt would reach the CPU now, through this vector's message or through the pin. */
  reachesCpu(vector = 0): boolean {
    if (!this.usesMessages) return !(this.command & COMMAND.interruptDisable) && !!this.wiring.intx?.reachesCpu();
    const message = this.isMsixEnabled ? this.#msix?.message(vector) : this.#msi?.message(vector);
    if (!message || !this.isBusMaster) return false;
    return this.wiring.messages.msiReachesCpu(message.address, message.data);
  }

  readConfig(offset: number): number {
    for (const [capability, start] of this.#capabilities) {
      const value = offset >= start && offset < start + capability.size ? capability.read?.(offset - start) : undefined;
      if (value !== undefined) return value;
    }
    return this.config.get(offset, 4);
  }

  writeConfig(offset: number, value: number, size: AccessSize): void {
    this.config.write(offset, size, value);
    this.#driveInterruptPin();
    this.#followConfig();
    for (const [capability, start] of this.#capabilities) {
      if (offset >= start && offset < start + capability.size) capability.written?.(offset - start, value, size);
    }
  }

  // `reset` and `load` do not drive the interrupt pin. The pin's level is part of the state of the shared line
  // (`SharedIrq` or `PirqRouter`), which the board resets and loads separately.
  reset(): void {
    this.config.reset();
    this.#msix?.reset();
    this.#followConfig();
  }

  load({ config, msix = {} }: DeviceState): void {
    this.config.reset();
    if (config instanceof Uint8Array) this.config.bytes.set(config);
    this.#msix?.load(msix as DeviceState);
    this.#followConfig();
  }

  save(): DeviceState {
    return { config: this.config.bytes.slice(), ...(this.#msix && { msix: this.#msix.save() }) };
  }

  /**
   * Restores one register, ignoring the write masks. It is for old snapshots, which stored individual registers instead
   * of the whole configuration space.
   */
  loadRegister(offset: number, size: number, value: number): void {
    this.config.set(offset, size, value);
    this.#followConfig();
  }

  #followConfig(): void {
    for (const bar of this.bars) bar.update();
    this.spec.configChanged?.(this.config);
  }

  #driveInterruptPin(): void {
    const isRequested = (this.config.bytes[HEADER.status] & STATUS.interrupt) !== 0;
    this.wiring.intx?.set(isRequested && !(this.command & COMMAND.interruptDisable) && !this.usesMessages);
  }

  #send({ address, data }: Message): void {
    if (!this.isBusMaster || this.wiring.messages.sendMsi(address, data)) return;
    if (this.dma.contains(address, 4)) this.dma.write(address, bytesOfNumber(data, 4));
  }
}

function headerRegisters(spec: PciFunctionSpec, hasCapabilities: boolean): ConfigRegister[] {
  const { subsystem = DEFAULT_SUBSYSTEM } = spec;
  const commandBits = Object.values(COMMAND).reduce((bits: number, bit) => bits | bit, 0);
  return [
    { offset: HEADER.vendor, size: 2, value: spec.vendor },
    { offset: HEADER.device, size: 2, value: spec.device },
    { offset: HEADER.command, size: 2, writable: commandBits },
    { offset: HEADER.status, size: 2, value: hasCapabilities ? STATUS.capabilities : 0 },
    { offset: HEADER.revision, size: 1, value: spec.revision },
    { offset: HEADER.classCode, size: 3, value: spec.classCode },
    { offset: HEADER.cacheLineSize, size: 1, writable: 0xff },
    { offset: HEADER.subsystemVendor, size: 2, value: subsystem.vendor },
    { offset: HEADER.subsystem, size: 2, value: subsystem.device },
    { offset: HEADER.interruptLine, size: 1, writable: 0xff },
    { offset: HEADER.interruptPin, size: 1, value: spec.interruptPin },
  ];
}

function romBar(rom: Uint8Array): BarSpec {
  return {
    index: ROM_BAR,
    kind: 'memory32',
    size: Math.max(2 ** Math.ceil(Math.log2(rom.length)), SMALLEST_ROM_BAR),
    registers: { read: (offset, size) => readNumber(rom, offset, size), write: () => {} },
  };
}
