import { MmioBus, type MmioDevice, PortBus } from './bus.js';
import { Clock, type TimeSource } from './clock.js';
import { type DmaMemory, dmaMemory } from './dma.js';
import type { IrqLine } from './interrupts/irq.js';
import { type CpuPins, InterruptRouter } from './interrupts/router.js';
import { SharedIrq } from './interrupts/shared-irq.js';
import { KeyboardController } from './keyboard-controller.js';
import { BOARD_LAYOUT as LAYOUT } from './layout.js';
import type { SharedFolder } from './ninep/folder.js';
import { BAR_SIZE } from './pci/header.js';
import { PciHostBridge } from './pci/host-bridge.js';
import { Pit } from './pit.js';
import { PowerManagement } from './power.js';
import type { GuestMemory } from './processor.js';
import { Rtc, type RtcConfig } from './rtc.js';
import { Uart } from './serial/uart.js';
import type { Device, DeviceState } from './state.js';
import type { DiskImage } from './storage/disk.js';
import { SystemControl } from './system-control.js';
import { Vga } from './vga.js';
import { VirtioBlock } from './virtio/block.js';
import type { VirtioDevice } from './virtio/device.js';
import { VirtioPci } from './virtio/pci-transport.js';
import { VirtioShare } from './virtio/share.js';

export type BoardResetCause = 'keyboard-controller' | 'reset-control' | 'fast-reset' | 'init';

/** The host bridge takes one of the 32 slots, and the share another. */
export const MAX_DISKS = LAYOUT.pci.slots - 2;

export interface BoardConfig extends RtcConfig {
  /** The bytes below 1 MiB that devices cannot write. By default, those of the largest ROM. */
  romSize?: number;
  disks?: readonly DiskImage[];
  share?: SharedFolder;
}

/** What the devices need from the CPU and the world. */
export interface BoardWiring extends TimeSource, Omit<CpuPins, 'init'> {
  memory(): GuestMemory;
  setA20(enabled: boolean): void;
  /** `port` is 0 for COM1. */
  serialOutput(byte: number, port: number): void;
  reset(cause: BoardResetCause): void;
  powerOff(): void;
  debugExit(value: number): void;
  /** A line for the user. */
  warn(line: string): void;
}

/** Each device's state, by the device's name. */
export type BoardState = Record<string, DeviceState>;

/** All the devices, on their buses and interrupt lines. */
export class Board {
  readonly ports = new PortBus();
  readonly mmio: MmioBus;
  readonly clock: Clock;
  readonly interrupts: InterruptRouter;
  /** COM1 to COM4. */
  readonly serial: readonly Uart[];
  readonly rtc: Rtc;
  readonly vga: Vga;
  readonly #system: SystemControl;
  readonly #dma: DmaMemory;
  readonly #devices = new Map<string, Device>();
  readonly #sharedIrqs = new Map<number, SharedIrq>();

  constructor(
    config: BoardConfig,
    private readonly wiring: BoardWiring,
  ) {
    this.#dma = dmaMemory(() => wiring.memory(), config.romSize ?? LAYOUT.rom.largestSize);
    this.clock = this.#add('timers', new Clock(wiring));
    this.interrupts = this.#addInterruptControllers();
    this.serial = this.#addSerialPorts();
    this.rtc = this.#add('rtc', new Rtc(this.clock, this.interrupts.line(LAYOUT.rtc.irq), config));
    this.ports.map('the RTC', LAYOUT.rtc.port, 2, this.rtc);
    this.vga = this.#add('vga', new Vga(this.clock));
    this.ports.map('the VGA', LAYOUT.vga.port, Vga.PORTS, this.vga);
    this.#system = this.#add('systemControl', new SystemControl(wiring));
    this.#addPit();
    this.#addKeyboard();
    const pciWindows = this.#addPci(config);
    // After PCI, as the reset control register lies among its configuration ports.
    this.#addPowerAndReset();
    this.mmio = new MmioBus([this.interrupts.localApic, this.interrupts.ioApic, ...pciWindows]);
  }

  reset(): void {
    for (const device of this.#devices.values()) device.reset();
    this.#driveCpuPins();
  }

  save(): BoardState {
    return Object.fromEntries([...this.#devices].map(([name, device]) => [name, device.save()]));
  }

  /** Guest time must already be that of the state. */
  load(state: BoardState): void {
    for (const [name, device] of this.#devices) device.load(state[name] ?? {});
    this.#driveCpuPins();
  }

  #driveCpuPins(): void {
    this.interrupts.updateCpu();
    this.wiring.setA20(this.#system.a20);
  }

  #add<Kind extends Device>(name: string, device: Kind): Kind {
    this.#devices.set(name, device);
    return device;
  }

  #mapPort(name: string, port: number, read: () => number, write: (value: number) => void): void {
    this.ports.map(name, port, 1, { read, write: (_offset, value) => write(value) });
  }

  #sharedIrq(irq: number): IrqLine {
    const shared = this.#sharedIrqs.get(irq) ?? this.#add(`irq${irq}`, new SharedIrq(this.interrupts.line(irq)));
    this.#sharedIrqs.set(irq, shared);
    return shared.tap();
  }

  #addInterruptControllers(): InterruptRouter {
    const { wiring } = this;
    const router = new InterruptRouter(this.clock, {
      setInterruptLine: (level) => wiring.setInterruptLine(level),
      nmi: () => wiring.nmi(),
      init: () => wiring.reset('init'),
      interruptsEnabled: () => wiring.interruptsEnabled(),
    });
    const pics = [router.master, router.slave];
    this.ports.map('the master 8259', LAYOUT.pic.masterPort, 2, this.#add('masterPic', router.master));
    this.ports.map('the slave 8259', LAYOUT.pic.slavePort, 2, this.#add('slavePic', router.slave));
    this.ports.map('the ELCR', LAYOUT.pic.elcrPort, 2, {
      read: (offset) => pics[offset].elcr,
      write: (offset, value) => {
        pics[offset].elcr = value;
      },
    });
    this.#add('localApic', router.localApic);
    this.#add('apicTimer', router.localApic.timer);
    this.#add('ioApic', router.ioApic);
    return router;
  }

  #addSerialPorts(): Uart[] {
    return [LAYOUT.serial, LAYOUT.secondSerial, ...LAYOUT.extraSerial].map(({ port, irq }, index) => {
      const name = `com${index + 1}`;
      const uart = new Uart(name, this.clock, this.#sharedIrq(irq), (byte) => this.wiring.serialOutput(byte, index));
      this.ports.map(name.toUpperCase(), port, 8, uart);
      return this.#add(name, uart);
    });
  }

  #addPit(): void {
    const pit = this.#add('pit', new Pit(this.clock, this.interrupts.line(LAYOUT.pit.irq)));
    this.ports.map('the 8254', LAYOUT.pit.port, 4, pit);
    this.#mapPort('the 8254', LAYOUT.pit.controlPort, pit.readPortB.bind(pit), pit.writePortB.bind(pit));
  }

  #addKeyboard(): void {
    const { dataPort, commandPort, irq, auxIrq } = LAYOUT.keyboard;
    const chip = new KeyboardController({
      keyboardIrq: this.interrupts.line(irq),
      auxIrq: this.interrupts.line(auxIrq),
      gate: this.#system,
      reset: () => this.wiring.reset('keyboard-controller'),
    });
    this.#add('keyboard', chip);
    this.#mapPort('the 8042', dataPort, chip.readData.bind(chip), chip.writeData.bind(chip));
    this.#mapPort('the 8042', commandPort, chip.readStatus.bind(chip), chip.writeCommand.bind(chip));
  }

  #addPci({ disks = [], share }: BoardConfig): MmioDevice[] {
    const bridge = this.#add('pciHostBridge', new PciHostBridge());
    this.ports.mapWide('the PCI host bridge', LAYOUT.pci.configPort, 8, bridge.ports);
    const windows = disks.map((image, index) => {
      const name = `disk${index}`;
      return this.#plugVirtio(bridge, name, new VirtioBlock(name, image, (line) => this.wiring.warn(line)));
    });
    if (share) windows.push(this.#plugVirtio(bridge, 'share', new VirtioShare(share)));
    return [bridge.ecam, ...windows];
  }

  #plugVirtio(bridge: PciHostBridge, name: string, device: VirtioDevice): MmioDevice {
    const { irqs, memoryWindow } = LAYOUT.pci;
    const slot = bridge.freeSlot;
    const irqNumber = irqs[slot % irqs.length];
    const transport = new VirtioPci(device, {
      name,
      clock: this.clock,
      memory: this.#dma,
      barAddress: memoryWindow.address + slot * BAR_SIZE,
      irqNumber,
      irq: this.#sharedIrq(irqNumber),
    });
    bridge.plug(transport);
    return this.#add(name, transport);
  }

  #addPowerAndReset(): void {
    const { wiring } = this;
    const system = this.#system;
    const power = new PowerManagement(this.clock, this.interrupts.line(LAYOUT.power.sciIrq), () => wiring.powerOff());
    this.ports.mapWide('ACPI', LAYOUT.power.eventPort, PowerManagement.PORTS, this.#add('power', power));
    const { port, fastPort } = LAYOUT.reset;
    this.#mapPort('the A20 gate', fastPort, system.readFastPort.bind(system), system.writeFastPort.bind(system));
    this.#mapPort('reset control', port, system.readResetControl.bind(system), system.writeResetControl.bind(system));
    this.ports.mapWide('the exit port', LAYOUT.debugExitPort, 4, {
      read: () => 0,
      write: (_offset, value) => wiring.debugExit(value),
    });
  }
}
