import { once } from 'node:events';
import { type AddressInfo, createServer } from 'node:net';
import type { Workloads } from './workloads.js';

const MEBIBYTES = 128;

export const NETWORK_SETUP = 'ip link set eth0 up && ip address add 10.0.2.15/24 dev eth0';

async function listening(server: ReturnType<typeof createServer>): Promise<number> {
  await once(server.listen(0, '127.0.0.1').unref(), 'listening');
  return (server.address() as AddressInfo).port;
}

/** TCP workloads for each direction. Their two servers listen on loopback until the benchmark ends. */
export async function networkWorkloads(): Promise<Workloads> {
  const data = Buffer.alloc(MEBIBYTES * 2 ** 20, 'some bytes');
  const source = createServer((socket) =>
    socket
      .on('error', () => {})
      .resume()
      .end(data),
  );
  const sink = createServer((socket) => socket.on('error', () => {}).resume());
  // With `nc -e`, the program that nc starts (dd) reads or writes the socket itself, in large blocks.
  const [from, to] = await Promise.all([source, sink].map(listening));
  return {
    [`receive ${MEBIBYTES} MiB`]: `nc 10.0.2.2 ${from} -e sh -c 'dd of=/dev/null bs=1M iflag=fullblock 2>/tmp/count'; head -1 /tmp/count`,
    [`send ${MEBIBYTES} MiB`]: `nc 10.0.2.2 ${to} -e sh -c 'dd if=/dev/zero bs=1M count=${MEBIBYTES} 2>/tmp/count'; head -1 /tmp/count`,
  };
}
