import type { Clock } from '../clock.js';
import type { MachineDescription } from '../description.js';
import type { BoardLayout } from '../layout.js';
import { ApicBus } from './apic-bus.js';
import { IoApic } from './io-apic.js';
import type { IrqLine } from './irq.js';
import { LocalApic, type LocalApicWiring } from './local-apic.js';
import { Pic, SPURIOUS_INPUT } from './pic.js';

const CASCADE_INPUT = 2;
const ISA_IRQS = 16;

/** The CPUs' pins, as the interrupt controllers see them. `cpu` is the number of a CPU. */
export interface CpuPins {
  setInterruptLine(level: boolean, cpu: number): void;
  nmi(cpu: number): void;
  init(cpu: number): void;
  startup(cpu: number, vector: number): void;
  /**
   * Whether INTR would wake or interrupt the CPU. This is true if RFLAGS.IF is set, or if the CPU is in an MWAIT that
   * ends even on a masked interrupt (ECX bit 0). It is always false while the CPU waits for a startup IPI.
   */
  interruptsEnabled(cpu: number): boolean;
  /** The number of the CPU that is making the current access. */
  runningCpu(): number;
}

/** The interrupt controllers, wired as in a PC: each ISA IRQ goes to both an 8259 and the I/O APIC. */
export class InterruptRouter {
  readonly master: Pic;
  readonly slave: Pic;
  /** Indexed by CPU number. */
  readonly localApics: readonly LocalApic[];
  /** Devices deliver their MSIs with `bus.sendMsi`. */
  readonly bus: ApicBus;
  readonly ioApic: IoApic;

  constructor(
    clock: Clock,
    private readonly layout: BoardLayout,
    machine: Pick<MachineDescription, 'cpu' | 'cpus'>,
    private readonly pins: CpuPins,
  ) {
    const levelTriggered = [layout.power.sciIrq, ...layout.pci.irqs].reduce((mask, irq) => mask | (1 << irq), 0);
    const changed = (): void => this.updateCpu();
    // `elcrMask` leaves out the IRQs that are always edge-triggered: the timer, the keyboard, the cascade, the RTC and
    // the FPU error.
    this.master = new Pic({
      vectorBase: 0x08,
      slaves: 1 << CASCADE_INPUT,
      elcrMask: 0xf8,
      elcr: levelTriggered & 0xff,
      output: changed,
    });
    this.slave = new Pic({
      vectorBase: 0x70,
      slaves: 0,
      elcrMask: 0xde,
      elcr: levelTriggered >> 8,
      output: (level) => this.master.setInput(CASCADE_INPUT, level),
    });
    const apics: LocalApic[] = [];
    this.localApics = apics;
    this.bus = new ApicBus(apics);
    this.ioApic = new IoApic(layout.ioApic.id, this.bus, changed);
    const hasX2apic = machine.cpu.features.includes('x2apic');
    for (let cpu = 0; cpu < machine.cpus; cpu++) {
      apics.push(new LocalApic(clock, { cpu, address: layout.localApic.address, hasX2apic }, this.#wiringOf(cpu)));
    }
  }

  /** The running CPU's local APIC. */
  get localApic(): LocalApic {
    return this.localApics[this.#runningCpu];
  }

  /** The line for an IRQ. IRQs from 16 on are wired only to the I/O APIC. */
  line(irq: number): IrqLine {
    const { master, ioApic } = this;
    if (irq >= ISA_IRQS)
      return { set: (level) => ioApic.setInput(irq, level), reachesCpu: () => ioApic.reachesCpu(irq) };
    const pic = irq < 8 ? master : this.slave;
    const input = irq & 7;
    const pin = irq === this.layout.pit.irq ? this.layout.pit.gsi : irq;
    const passesPics = (): boolean => pic.wouldRequest(input) && (pic === master || master.wouldRequest(CASCADE_INPUT));
    const takesPics = (apic: LocalApic, cpu: number): boolean =>
      this.#picsReach(apic) && this.pins.interruptsEnabled(cpu);
    return {
      set: (level) => {
        pic.setInput(input, level);
        ioApic.setInput(pin, level);
      },
      reachesCpu: () => ioApic.reachesCpu(pin) || (passesPics() && this.localApics.some(takesPics)),
    };
  }

  /**
   * Called when the running CPU takes an interrupt, and returns the vector. A request from the 8259s is served before
   * one from the local APIC, because the APIC's priorities do not apply to the 8259s.
   */
  acknowledge(): number {
    const apic = this.localApic;
    if (!this.#picsRequest(apic)) return apic.acknowledge();
    const input = this.master.acknowledge() ?? SPURIOUS_INPUT;
    if (input !== CASCADE_INPUT) return this.master.vectorOf(input);
    return this.slave.vectorOf(this.slave.acknowledge() ?? SPURIOUS_INPUT);
  }

  /**
   * Recomputes every CPU's INTR pin. The controllers call this when their state changes, but not from their `reset` and
   * `load`. After a reset or a load, the board calls it.
   */
  updateCpu(): void {
    for (let cpu = 0; cpu < this.localApics.length; cpu++) this.#driveIntr(cpu);
  }

  get #runningCpu(): number {
    return this.localApics.length === 1 ? 0 : this.pins.runningCpu();
  }

  #wiringOf(cpu: number): LocalApicWiring {
    const { pins } = this;
    return {
      changed: () => this.#driveIntr(cpu),
      nmi: () => pins.nmi(cpu),
      init: () => pins.init(cpu),
      startup: (vector) => pins.startup(cpu, vector),
      sendIpi: (command, destination) => this.bus.sendIpi(this.localApics[cpu], command, destination),
      interruptsEnabled: () => pins.interruptsEnabled(cpu),
      endOfInterrupt: (vector) => this.ioApic.endOfInterrupt(vector),
    };
  }

  #driveIntr(cpu: number): void {
    const apic = this.localApics[cpu];
    this.pins.setInterruptLine(this.#picsRequest(apic) || apic.requesting, cpu);
  }

  #picsReach(apic: LocalApic): boolean {
    return apic.passesExternal || this.ioApic.passesExternalTo(apic);
  }

  #picsRequest(apic: LocalApic): boolean {
    return this.master.requesting && this.#picsReach(apic);
  }
}
