import { littleEndian } from '../common/bytes.js';
import { deviceType, portNumber } from './device-type.js';

const PANICKED = 0x01;
/** The kernel has panicked, and is about to start a crash kernel. */
const CRASH_KERNEL_LOADED = 0x02;

/** QEMU's port through which a kernel reports a panic. A read returns the mask of supported events. */
export const pvpanic = deviceType({
  properties: { port: portNumber },
  build(board, { port }) {
    board.fwCfg?.addFile('etc/pvpanic-port', littleEndian(port, 2));
    const report = (events: number): void => {
      if (events & PANICKED) board.wiring.panic();
    };
    board.ports.mapByte('pvpanic', port, () => PANICKED | CRASH_KERNEL_LOADED, report);
  },
  acpi: ({ port }) => ({ devices: [{ name: 'PEVT', hardwareId: 'QEMU0001', resources: [{ port, count: 1 }] }] }),
});
