import { once } from 'node:events';
import { type AddressInfo, createServer, type Socket } from 'node:net';
import { InputError } from '../../bios/input-error.js';
import type { TimelineDriver } from '../replay/driver.js';
import type { Driver } from '../vm/driver.js';
import { architectureFor } from './architecture.js';
import { Debugger, type DebuggerLimits } from './debugger.js';
import { Stub } from './stub.js';

const LOOPBACK = '127.0.0.1';

export interface GdbOptions extends DebuggerLimits {
  port: number;
  kernel: Uint8Array | undefined;
  say(line: string): void;
}

/** Listens on loopback, and returns a driver that holds the machine at its first instruction until gdb moves it. */
export async function serveGdb(driver: TimelineDriver, options: GdbOptions): Promise<Driver> {
  const server = createServer({ noDelay: true });
  const sockets = new Set<Socket>();
  const target = new Debugger(driver, options, () => {
    server.close();
    for (const socket of sockets) socket.destroySoon();
  });

  function attach(socket: Socket, greeting: string): void {
    const stub = new Stub(target, architectureFor(options.kernel), {
      write: (text) => socket.write(text, 'latin1'),
      close: () => socket.destroySoon(),
    });
    socket.on('data', (chunk: string) => stub.link.receive(chunk));
    socket.on('close', () => target.detach());
    stub.link.receive(greeting);
  }

  server.on('connection', (socket) => {
    sockets.add(socket.setEncoding('latin1'));
    socket.on('error', () => socket.destroy());
    socket.on('close', () => sockets.delete(socket));
    // A script that only checks whether the port is open must not set the guest running.
    socket.once('data', (greeting: string) => {
      if (target.onStop || !/^[+$]/.test(greeting)) socket.destroy();
      else attach(socket, greeting);
    });
  });

  try {
    await once(server.listen(options.port, LOOPBACK), 'listening');
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    const cause = code === 'EADDRINUSE' ? 'it is in use' : message;
    throw new InputError(`cannot wait for gdb on port ${options.port}: ${cause}. Try --gdb 0 for a free one.`);
  }
  const { port } = server.address() as AddressInfo;
  options.say(`waiting for gdb: target remote ${LOOPBACK}:${port}`);
  return target;
}
