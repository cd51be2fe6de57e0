import { littleEndian } from '../common/bytes.js';
import { deviceType, portNumber } from './device-type.js';

const PANICKED = 0x01;
/** The kernel has panicked, and is about to start a crash kernel. */
const CRASH_KERNEL_LOADED = 0x02;
/** A kernel sends only one of the two events for a panic, so either one counts. */
const PANIC_EVENTS = PANICKED | CRASH_KERNEL_LOADED;

/** QEMU's port through which a kernel reports a panic. A read returns the mask of supported events. */
export const pvpanic = deviceType({
  properties: { port: portNumber },
  build(board, { port }) {
    board.fwCfg?.addFile('etc/pvpanic-port', littleEndian(port, 2));
    const report = (events: number): void => {
      if (events & PANIC_EVENTS) board.wiring.panic();
    };
    board.ports.mapByte('pvpanic', port, () => PANIC_EVENTS, report);
  },
  acpi: ({ port }) => ({ devices: [{ name: 'PEVT', hardwareId: 'QEMU0001', resources: [{ port, count: 1 }] }] }),
});
