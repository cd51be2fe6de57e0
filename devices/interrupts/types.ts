/**
 * The registry's entries for the interrupt controllers. `InterruptRouter` builds and wires the controllers, and these
 * entries map them on the buses.
 */
import { deviceType, physicalAddress, portNumber } from '../device-type.js';
import { IoApic } from './io-apic.js';
import { nameForCpu } from './local-apic.js';

export const i8259 = deviceType({
  properties: { port: portNumber, slavePort: portNumber, elcrPort: portNumber },
  build(board, { port, slavePort, elcrPort }) {
    const { master, slave } = board.interrupts;
    const pics = [master, slave];
    board.ports.map('the master 8259', port, 2, board.add('masterPic', master));
    board.ports.map('the slave 8259', slavePort, 2, board.add('slavePic', slave));
    board.ports.map('the ELCR', elcrPort, 2, {
      read: (offset) => pics[offset].elcr,
      write: (offset, value) => {
        pics[offset].elcr = value;
      },
    });
  },
  acpi: ({ port, slavePort, elcrPort }) => ({
    devices: [
      {
        name: 'PIC',
        hardwareId: 'PNP0000',
        resources: [port, slavePort, elcrPort].map((port) => ({ port, count: 2 })),
      },
    ],
  }),
});

export const localApic = deviceType({
  properties: { address: physicalAddress },
  build(board, { id }) {
    const { interrupts } = board;
    for (const [cpu, apic] of interrupts.localApics.entries()) {
      board.add(nameForCpu(id, cpu), apic);
      board.add(nameForCpu('apicTimer', cpu), apic.timer);
    }
    // Each CPU sees its own local APIC at this address.
    board.mmio.attach({
      decode: (address) => interrupts.localApic.decode(address),
      read: (offset, size) => interrupts.localApic.read(offset, size),
      write: (offset, value, size) => interrupts.localApic.write(offset, value, size),
    });
  },
});

export const ioApic = deviceType({
  properties: { address: physicalAddress },
  build(board, { id, address }) {
    board.mmio.map('the I/O APIC', address, IoApic.WINDOW_SIZE, board.add(id, board.interrupts.ioApic));
  },
});
