/** The ICH9's AHCI controller: six ports, with INTx or MSI. It has no native command queuing. */
import type { Board } from '../../board.js';
import { extractBytes, insertBytes, type Registers } from '../../bus.js';
import { deviceType } from '../../device-type.js';
import type { PciFunction } from '../../pci/function.js';
import { type PciPlace, pciAddress, plugPci } from '../../pci/plug.js';
import type { DeviceState } from '../../state.js';
import { AhciPort } from './ahci-port.js';
import { AtaController } from './controller.js';

const PORTS = 6;
const [FIRST_PORT, PORT_SIZE] = [0x100, 0x80];
/** The generic host control registers (AHCI 1.3, section 3.1). */
const [CAP, GHC, IS, PI, VS] = [0x00, 0x04, 0x08, 0x0c, 0x10];
/** The CAP register: 64-bit addresses, command list override, 1.5 Gbit/s, AHCI mode only, and 32 command slots. */
const CAPABILITIES = 2 ** 31 + (1 << 24) + (1 << 20) + (1 << 18) + (31 << 8) + (PORTS - 1);
const GHC_BITS = { reset: 0x1, interruptsEnabled: 0x2, ahciEnabled: 2 ** 31 };
const VERSION_1_0 = 0x1_0000;
/** The index and data ports, through which real-mode firmware reaches the registers. */
const [INDEX_PORT, DATA_PORT] = [0x10, 0x14];
const SATA_CAPABILITY = { id: 0x12, size: 8, offset: 0xa8 };

class AhciController extends AtaController {
  readonly #pci: PciFunction;
  readonly #ports: AhciPort[];
  #interruptsEnabled = false;
  #index = 0;

  /**
   * The registers have 32 bits. A narrower write is padded with zeros, so that its other bytes neither clear an
   * interrupt status bit nor issue a command.
   */
  readonly #registers: Registers = {
    read: (offset, size) => extractBytes(this.#read(offset & ~3), offset, size),
    write: (offset, value, size) => this.#write(offset & ~3, insertBytes(0, offset, size, value)),
  };

  readonly #indexAndData: Registers = {
    read: (offset) => (offset === INDEX_PORT ? this.#index : offset === DATA_PORT ? this.#read(this.#index) >>> 0 : 0),
    write: (offset, value) => {
      if (offset === INDEX_PORT) this.#index = value & 0xffc;
      else if (offset === DATA_PORT) this.#write(this.#index, value);
    },
  };

  constructor(board: Board, place: PciPlace) {
    super({ bus: 'ahci', slot: place.slot, function: place.function ?? 0 }, PORTS);
    // The SATA capability: its revision, and the location of the index and data ports, at offset 0x10 of BAR 4.
    const sataRegisters = [
      { offset: 2, size: 2, value: 0x10 },
      { offset: 4, size: 4, value: 0x48 },
    ];
    this.#pci = plugPci(board, place, {
      vendor: 0x8086,
      device: 0x2922,
      classCode: 0x010601,
      revision: 2,
      interruptPin: 1,
      bars: [
        { index: 4, kind: 'io', size: 0x20, registers: this.#indexAndData },
        { index: 5, kind: 'memory32', size: 0x1000, registers: this.#registers },
      ],
      msi: { vectors: 1, offset: 0x80 },
      capabilities: [{ ...SATA_CAPABILITY, registers: sataRegisters }],
    });
    this.#ports = this.units.map(
      (_, index) =>
        new AhciPort({
          name: `${place.id}.${index}`,
          clock: board.clock,
          memory: this.#pci.dma,
          device: () => this.units[index],
          interruptsChanged: (isNew) => this.#updateInterrupt(isNew),
        }),
    );
  }

  reset(): void {
    this.load({});
    for (const port of this.#ports) port.reset();
  }

  save(): DeviceState {
    const ports = this.#ports.map((port) => port.save());
    return { interruptsEnabled: this.#interruptsEnabled, index: this.#index, ports };
  }

  load({ interruptsEnabled, index = 0, ports = [] }: DeviceState): void {
    this.#interruptsEnabled = interruptsEnabled === true;
    this.#index = Number(index);
    for (const [number, port] of this.#ports.entries()) port.load((ports as DeviceState[])[number] ?? {});
  }

  get #interruptingPorts(): number {
    return this.#ports.reduce((bits, port, index) => bits | (Number(port.isInterrupting) << index), 0);
  }

  #updateInterrupt(isNew: boolean): void {
    const isRequested = this.#interruptsEnabled && this.#interruptingPorts !== 0;
    this.#pci.setInterrupt(isRequested);
    if (isRequested && isNew) this.#pci.signal();
  }

  #portAt(offset: number): AhciPort | undefined {
    return offset >= FIRST_PORT ? this.#ports[Math.floor((offset - FIRST_PORT) / PORT_SIZE)] : undefined;
  }

  #read(offset: number): number {
    switch (offset) {
      case CAP:
        return CAPABILITIES;
      case GHC:
        return GHC_BITS.ahciEnabled + (this.#interruptsEnabled ? GHC_BITS.interruptsEnabled : 0);
      case IS:
        return this.#interruptingPorts;
      case PI:
        return (1 << PORTS) - 1;
      case VS:
        return VERSION_1_0;
      default:
        return this.#portAt(offset)?.read(offset % PORT_SIZE) ?? 0;
    }
  }

  #write(offset: number, value: number): void {
    if (offset === GHC) {
      if (value & GHC_BITS.reset) for (const port of this.#ports) port.resetByDriver();
      this.#interruptsEnabled = (value & (GHC_BITS.reset | GHC_BITS.interruptsEnabled)) === GHC_BITS.interruptsEnabled;
    }
    // A write to GHC or IS sends another MSI if any port still has an interrupt pending. On the real chip, that port's
    // bit in IS would be set again at once, which counts as a new interrupt.
    if (offset === GHC || offset === IS) this.#updateInterrupt(true);
    else this.#portAt(offset)?.write(offset % PORT_SIZE, value);
  }
}

export const ich9Ahci = deviceType({
  properties: pciAddress,
  build(board, place) {
    board.add(place.id, new AhciController(board, place));
  },
});
