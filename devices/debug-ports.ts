/** Stateless ports through which a guest or its firmware sends output and requests to the host. */
import { InputError } from '../common/input-error.js';
import { hex } from '../common/numbers.js';
import { deviceType, flag, optional, portNumber, upTo } from './device-type.js';

/** What a read of the port returns in Bochs and QEMU, so that a guest can detect the device. */
const DEBUGCON_SIGNATURE = 0xe9;

/**
 * QEMU's debugcon. By default, each byte that the guest writes goes to the console. With `hasPeer`, the device has a
 * back end of its own on the host, such as a file or a socket, and the bytes go there instead.
 */
export const debugConsole = deviceType({
  properties: { port: portNumber, hasPeer: optional(flag) },
  build({ ports, wiring }, { id, port, hasPeer }) {
    const owner = ports.ownerOf(port);
    if (owner) throw new InputError(`port ${hex(port)} belongs to ${owner}. Try --debugcon 0xe9.`);
    ports.map('debugcon', port, 1, {
      read: () => DEBUGCON_SIGNATURE,
      write: (_offset, byte) =>
        hasPeer ? wiring.output(id, { bytes: Uint8Array.of(byte) }) : wiring.serialOutput(byte, 'debugcon'),
    });
  },
});

/** QEMU's isa-debug-exit. A write ends the run, and the value written is reported to the host. */
export const debugExit = deviceType({
  properties: { port: portNumber, size: optional<number>(upTo(0xff)) },
  build({ ports, wiring }, { port, size = 4 }) {
    ports.mapWide('the exit port', port, size, { read: () => 0, write: (_offset, value) => wiring.debugExit(value) });
  },
});

/** The stubs in our firmware's ROM write to this port to call the services that are written in TypeScript. */
export const firmwarePort = deviceType({
  properties: { port: portNumber },
  build({ ports, wiring }, { port }) {
    ports.mapWide('the firmware', port, 1, { read: () => 0xff, write: () => wiring.callFirmware() });
  },
});
