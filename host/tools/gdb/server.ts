import { createServer, type Socket } from 'node:net';
import { addressOf, listen } from '../../node/listen.js';
import type { Driver } from '../../session/drivers/driver.js';
import type { TimelineDriver } from '../../session/drivers/timeline.js';
import { architectureFor } from './architecture.js';
import { Debugger, type DebuggerLimits } from './debugger.js';
import { Stub } from './stub.js';

export interface GdbOptions extends DebuggerLimits {
  port: number;
  kernel: Uint8Array | undefined;
  say(line: string): void;
  /**
   * Called once the server listens. Calling `release` lets the guest run without waiting for gdb, which can still
   * connect later.
   */
  onGdbListening?(release: () => void): void;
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
    // A client counts as gdb only once it has sent a packet. The guest is released when gdb disconnects, and a script
    // that only checks whether the port is open must not release it.
    socket.once('data', (greeting: string) => {
      if (target.onStop || !/^[+$]/.test(greeting)) socket.destroy();
      else attach(socket, greeting);
    });
  });

  await listen(server, [options.port], 'wait for gdb', '--gdb');
  options.onGdbListening?.(() => target.onStop ?? target.detach());
  options.say(`${target.moving ? 'listening' : 'waiting'} for gdb: target remote ${addressOf(server)}`);
  return target;
}
