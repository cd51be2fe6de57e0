/**
 * The south bridge's PCI interrupt router. Each slot's interrupt pins are wired to a few PIRQ lines, and the guest
 * routes each line to an IRQ.
 */
import type { Board } from '../board.js';
import type { IrqLine } from '../interrupts/irq.js';
import type { PirqLayout } from '../layout.js';
import type { InterruptRouting } from '../pci/host-bridge.js';
import { PlainDevice } from '../state.js';

/** A routing register holds an IRQ in its low four bits, unless this bit turns the route off. */
export const ROUTE_DISABLED = 0x80;
/** The IRQs that a PIRQ line can be routed to. The rest belong to the timer, keyboard, PIC cascade, RTC and FPU. */
const ROUTABLE_IRQS = [3, 4, 5, 6, 7, 9, 10, 11, 12, 14, 15];

type PirqState = {
  /** For each PIRQ line, the connections that assert it now. `connect` gives each connection a number. */
  asserted: number[][];
  /** For each PIRQ line, its routing register. */
  routes: number[];
};

export class PirqRouter extends PlainDevice<PirqState> implements InterruptRouting {
  readonly #irqs: Map<number, IrqLine>;
  #connections = 0;

  constructor(
    private readonly board: Board,
    private readonly layout: PirqLayout,
  ) {
    super(() => ({ asserted: layout.registers.map(() => []), routes: layout.registers.map(() => ROUTE_DISABLED) }));
    this.#irqs = new Map(ROUTABLE_IRQS.map((irq) => [irq, board.sharedIrq(irq)]));
  }

  connect(slot: number, pin: number): IrqLine {
    const pirq = this.layout.lineOf(slot, pin);
    const connection = this.#connections++;
    const { ioApic } = this.board.interrupts;
    const gsi = this.layout.firstGsi === undefined ? undefined : this.layout.firstGsi + pirq;
    return {
      set: (level) => {
        const { asserted, routes } = this.state;
        if (level === asserted[pirq].includes(connection)) return;
        asserted[pirq] = level ? [...asserted[pirq], connection] : asserted[pirq].filter((one) => one !== connection);
        if (gsi !== undefined) ioApic.setInput(gsi, asserted[pirq].length > 0);
        this.#drive(routes[pirq]);
      },
      reachesCpu: () =>
        (gsi !== undefined && ioApic.reachesCpu(gsi)) || !!this.#irqs.get(this.state.routes[pirq])?.reachesCpu(),
    };
  }

  setRoute(pirq: number, register: number): void {
    const { routes } = this.state;
    const [before, after] = [routes[pirq], register & (ROUTE_DISABLED | 0xf)];
    if (after === before) return;
    routes[pirq] = after;
    this.#drive(before);
    this.#drive(after);
  }

  /**
   * Recomputes the level of the IRQ that `route`, the value of a routing register, selects. It does nothing if the
   * route is disabled or selects a reserved IRQ.
   */
  #drive(route: number): void {
    const { asserted, routes } = this.state;
    this.#irqs.get(route)?.set(routes.some((other, pirq) => other === route && asserted[pirq].length > 0));
  }
}
