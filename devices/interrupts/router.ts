import type { Clock } from '../clock.js';
import type { BoardLayout } from '../layout.js';
import { IoApic } from './io-apic.js';
import type { IrqLine } from './irq.js';
import { LocalApic } from './local-apic.js';
import { Pic, SPURIOUS_INPUT } from './pic.js';

const CASCADE_INPUT = 2;

export interface CpuPins {
  setInterruptLine(level: boolean): void;
  nmi(): void;
  init(): void;
  /** RFLAGS.IF. */
  interruptsEnabled(): boolean;
}

/** The four interrupt controllers, wired as in a PC: each IRQ goes to both an 8259 and the I/O APIC. */
export class InterruptRouter {
  readonly master: Pic;
  readonly slave: Pic;
  readonly localApic: LocalApic;
  readonly ioApic: IoApic;

  constructor(
    clock: Clock,
    private readonly layout: BoardLayout,
    private readonly cpu: CpuPins,
  ) {
    const levelTriggered = [layout.power.sciIrq, ...layout.pci.irqs].reduce((mask, irq) => mask | (1 << irq), 0);
    const changed = (): void => this.updateCpu();
    // The timer, the keyboard, the cascade, the RTC and the FPU error are always edge-triggered.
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
    this.localApic = new LocalApic(clock, layout.localApic, {
      changed,
      nmi: () => cpu.nmi(),
      init: () => cpu.init(),
      interruptsEnabled: () => cpu.interruptsEnabled(),
      endOfInterrupt: (vector) => this.ioApic.endOfInterrupt(vector),
    });
    this.ioApic = new IoApic(layout.ioApic.id, this.localApic, changed);
  }

  line(irq: number): IrqLine {
    const { master, ioApic } = this;
    const pic = irq < 8 ? master : this.slave;
    const input = irq & 7;
    const pin = irq === this.layout.pit.irq ? this.layout.pit.gsi : irq;
    const passesPics = (): boolean => pic.wouldRequest(input) && (pic === master || master.wouldRequest(CASCADE_INPUT));
    return {
      set: (level) => {
        pic.setInput(input, level);
        ioApic.setInput(pin, level);
      },
      reachesCpu: () => ioApic.reachesCpu(pin) || (this.#picsConnected && passesPics() && this.cpu.interruptsEnabled()),
    };
  }

  /** The CPU takes an interrupt. The 8259s bypass the local APIC's priorities, so they come first. */
  acknowledge(): number {
    if (!this.#picsRequesting) return this.localApic.acknowledge();
    const input = this.master.acknowledge() ?? SPURIOUS_INPUT;
    if (input !== CASCADE_INPUT) return this.master.vectorOf(input);
    return this.slave.vectorOf(this.slave.acknowledge() ?? SPURIOUS_INPUT);
  }

  /** Drives INTR. The controllers call this themselves, except on `reset` and `load`. */
  updateCpu(): void {
    this.cpu.setInterruptLine(this.#picsRequesting || this.localApic.requesting);
  }

  get #picsConnected(): boolean {
    return this.localApic.passesExternal || this.ioApic.passesExternal;
  }

  get #picsRequesting(): boolean {
    return this.master.requesting && this.#picsConnected;
  }
}
