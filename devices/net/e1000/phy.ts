/** The card's Marvell 88E1011 PHY, behind the MDIC register. Auto-negotiation ends at once, at 1 Gbit/s full duplex. */
import { PlainDevice } from '../../state.js';

const MDIC = { write: 1 << 26, read: 1 << 27, ready: 1 << 28, error: 1 << 30 };
const PHY_ADDRESS = 1;
const [CONTROL, STATUS] = [0, 1];
/** The control register's reset and "restart negotiation" bits, which clear themselves. */
const SELF_CLEARING = 0x8200;
const LINK_AND_NEGOTIATION_DONE = 0x24;

/**
 * The registers' values at power-on. They are control (0), status (1), the PHY's ID (2, 3), our advertised abilities
 * and the link partner's (4, 5), the same pair for 1 Gbit/s (9, 10), the extended status (15), and Marvell's own
 * registers (from 16).
 */
const POWER_ON = new Map([
  [CONTROL, 0x1140],
  [STATUS, 0x7949],
  [2, 0x0141],
  [3, 0x0c20],
  [4, 0x0de1],
  [5, 0x41e1],
  [9, 0x0e00],
  [10, 0x3c00],
  [15, 0x3000],
  [16, 0x0360],
  [17, 0xac00],
  [20, 0x0d60],
]);
const READ_ONLY = [STATUS, 2, 3, 5, 10, 15, 17];

export class Phy extends PlainDevice<{ registers: number[] }> {
  constructor(private readonly hasLink: boolean) {
    super(() => ({ registers: Array.from({ length: 32 }, (_, index) => POWER_ON.get(index) ?? 0) }));
  }

  /** Carries out a write of `request` to MDIC, and returns the register's new value. */
  access(request: number): number {
    const { registers } = this.state;
    const index = (request >> 16) & 31;
    if (((request >> 21) & 31) !== PHY_ADDRESS) return request | MDIC.ready | MDIC.error;
    if (request & MDIC.write && !READ_ONLY.includes(index)) {
      registers[index] = request & 0xffff & ~(index === CONTROL ? SELF_CLEARING : 0);
    }
    if (!(request & MDIC.read)) return request | MDIC.ready;
    const link = index === STATUS && this.hasLink ? LINK_AND_NEGOTIATION_DONE : 0;
    return (request & ~0xffff) | MDIC.ready | registers[index] | link;
  }
}
