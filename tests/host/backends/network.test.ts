/** Addresses other than loopback are given only to fake sockets, so no traffic of these tests leaves the host. */
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { Duplex } from 'node:stream';
import { setImmediate } from 'node:timers/promises';
import { expect, onTestFinished, test, vi } from 'vitest';
import { addressesOf } from '../../../devices/net/user/addresses.js';
import { FROM_HOST, WINDOW } from '../../../devices/net/user/messages.js';
import { NetworkLink } from '../../../host/backends/network/link.js';
import { dialler, type SocketLayer, socketEnd } from '../../../host/backends/network/sockets.js';
import { openTftpFolder } from '../../../host/backends/network/tftp-folder.js';
import { Peers } from '../../../host/session/peers.js';
import { ACK, Cable, DNS, GATEWAY, RST, SYN, tcpFrame, udpFrame } from '../../devices/net/wire.js';
import { SECOND } from '../../devices/support/bench.js';
import { scratchFile, scratchFolder } from '../../support/scratch.js';

const fakeSocket = () =>
  Object.assign(new Duplex({ read() {}, write: (_chunk, _encoding, done) => done() }), { destroySoon() {} });

function wired(sockets?: SocketLayer) {
  const link = new NetworkLink({ dial: dialler(addressesOf({}), sockets) });
  onTestFinished(() => link.close());
  const cable = new Cable('host', link);
  link.attach((bytes) => cable.input(bytes), false);
  const send = async (frame: Buffer) => {
    cable.send(frame);
    for (const message of cable.bench.sent.splice(0)) link.receive(message);
    await setImmediate();
  };
  return { cable, link, send };
}

/** Sets up fake sockets. The datagram sockets echo each datagram. */
function withFakeSockets() {
  const reached: string[] = [];
  const sockets = {
    connect({ host, port }) {
      reached.push(`tcp ${host}:${port}`);
      return fakeSocket();
    },
    openDatagrams: (host, receive) => ({
      send(bytes, port) {
        reached.push(`udp ${host}:${port}`);
        queueMicrotask(() => receive(bytes, port));
      },
      close() {},
    }),
    resolver: () => ({ host: '192.0.2.53', port: 5353 }),
  };
  return { ...wired(sockets as SocketLayer), reached };
}

test.each(['169.254.0.1', '169.254.255.255', '127.0.0.1', '0.0.0.0', '10.0.2.99', DNS])(
  'nothing for port 80 of %s is forwarded',
  async (to) => {
    const { cable, send, reached } = withFakeSockets();
    await send(tcpFrame(to, 80, SYN));
    expect(cable.take()).toMatchObject([{ flags: RST | ACK }]);
    await send(udpFrame(to, 80, Buffer.from('x')));
    expect(reached).toEqual([]);
  },
);

test("the gateway is the host's loopback, DNS goes to its resolver, and other addresses go as they are", async () => {
  const { cable, send, reached } = withFakeSockets();
  for (const [to, port] of [
    [GATEWAY, 80],
    [DNS, 53],
    ['192.0.2.7', 443],
    ['224.0.0.1', 1],
  ] as const) {
    await send(tcpFrame(to, port, SYN));
    await send(udpFrame(to, port, Buffer.from('query')));
  }
  const targets = ['127.0.0.1:80', '192.0.2.53:5353', '192.0.2.7:443'];
  expect(reached).toEqual(targets.flatMap((target) => [`tcp ${target}`, `udp ${target}`]));
  expect(cable.take()[1]).toMatchObject({ source: DNS, port: 53, data: Buffer.from('query') });
});

test('a real datagram goes to a server on loopback, and its large answer comes back in fragments', async () => {
  const server = createSocket('udp4').on('message', (_bytes, from) =>
    server.send(Buffer.alloc(2000), from.port, from.address),
  );
  await once(server.bind(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  const { cable, link, send } = wired();
  await send(udpFrame(GATEWAY, server.address().port, Buffer.from('x')));
  expect(link.isAwaited).toBe(true);
  await vi.waitUntil(() => cable.network.hasFrame, { timeout: 60_000 });
  expect(cable.takeRaw().map(({ length }) => length)).toEqual([1514, 14 + 20 + 2008 - 1480]);
});

test('a socket is not read while a window of its data waits for the guest', async () => {
  const socket = fakeSocket();
  let given = 0;
  const end = socketEnd(socket as never, (kind, _value, bytes) => {
    if (kind === FROM_HOST.data) given += bytes.length;
  });
  for (let count = 0; count < 64; count++) socket.push(Buffer.alloc(0x1_0000));
  await setImmediate();
  expect(given).toBe(WINDOW);
  end.receive({ kind: 'taken', id: 2, count: 0x1_0000 });
  await setImmediate();
  expect(given).toBe(WINDOW + 0x1_0000);
});

test("while a peer is awaited, the guest's clock may move only as the wall's does", () => {
  const clock = vi.spyOn(performance, 'now').mockReturnValue(0);
  onTestFinished(() => clock.mockRestore());
  const [peers, peer] = [new Peers(), { isAwaited: true }];
  peers.add('net', peer as never);
  let ticks = 0;
  for (let milliseconds = 0; milliseconds <= 1000; milliseconds++) {
    clock.mockReturnValue(milliseconds);
    ticks = peers.limit(ticks);
  }
  expect(ticks / SECOND).toBeCloseTo(1.02);
  peer.isAwaited = false;
  expect(peers.limit(ticks)).toBe(Number.POSITIVE_INFINITY);
});

test('TFTP serves the regular files of its folder, and nothing outside', () => {
  const folder = scratchFolder();
  const secret = scratchFile('secret', 'secret');
  scratchFile('boot/file', 'content', folder);
  symlinkSync(secret, join(folder, 'out'));
  symlinkSync('boot/file', join(folder, 'in'));
  const files = openTftpFolder(folder);
  expect(['/boot/file', 'boot\\file', 'in'].map(files.size)).toEqual([7, 7, 7]);
  for (const name of ['out', secret, `../${secret.split('/').slice(-2).join('/')}`, 'boot', '', 'a\0']) {
    expect([files.size(name), files.read(name, 0, 9)], name).toEqual([undefined, undefined]);
  }
  expect(Buffer.from(files.read('in', 3, 512)).toString()).toBe('tent');
});
