import { describe, expect, test } from 'vitest';
import { encodeInput, FROM_HOST, MOST_CONNECTIONS, WINDOW } from '../../../devices/net/user/messages.js';
import { Random } from '../../core-asm/support/random.js';
import { legacyQueue, Rig, TABLES } from '../storage/drivers.js';
import { Bench, MILLISECOND, SECOND } from '../support/bench.js';
import { ACK, Cable, DNS, FIN, GATEWAY, ipFrame, RST, SYN, tcpFrame, udpFrame } from './wire.js';

const ROUNDS = 20_000 * Number(process.env.ZEROPAGE_SEEDS ?? 1);

function weigh(value: unknown): number {
  if (value instanceof Uint8Array) return value.length;
  if (value === undefined || Number.isNaN(value)) throw new Error(`the state holds ${value}`);
  return value && typeof value === 'object' ? Object.values(value).reduce((sum, item) => sum + weigh(item), 0) : 1;
}

/** Opens a connection from the guest's port 4000 to the gateway's port 80. The connection gets the id 2. */
function connected() {
  const cable = new Cable('host');
  cable.send(tcpFrame(GATEWAY, 80, SYN));
  expect([cable.take(), cable.bench.sent]).toEqual([[], [{ kind: 'connect', id: 2, address: 0x0a00_0202, port: 80 }]]);
  cable.input(encodeInput(FROM_HOST.connected, 2));
  const [answer] = cable.take();
  expect(answer).toMatchObject({ flags: SYN | ACK, acknowledged: 101 });
  const start = answer.sequence + 1;
  const send = (flags: number, more = {}) =>
    cable.send(tcpFrame(GATEWAY, 80, flags, { sequence: 101, acknowledged: start, ...more }));
  send(ACK);
  cable.bench.sent.length = 0;
  const lengths = () => cable.take().map(({ data }) => data.length);
  return { cable, start, send, lengths, sent: cable.bench.sent };
}

describe('TCP', () => {
  test("keeps to the guest's window, sends again what is not acknowledged, and probes a closed window", () => {
    const { cable, start, send, lengths, sent } = connected();
    cable.input(encodeInput(FROM_HOST.data, 2, 0, new Uint8Array(1500)));
    expect(lengths()).toEqual([536, 464]);
    cable.bench.wait(0.6 * SECOND);
    expect(lengths()).toEqual([536, 464]);
    send(ACK, { acknowledged: start + 1000, window: 0 });
    expect([lengths(), sent]).toEqual([[], [{ kind: 'taken', id: 2, count: 1000 }]]);
    cable.bench.wait(0.6 * SECOND);
    expect(cable.take()).toMatchObject([{ sequence: start + 999, flags: ACK }]);
    send(ACK, { acknowledged: start + 1000 });
    expect(lengths()).toEqual([500]);
  });

  test('closes its own window while the host has not written, and opens it again', () => {
    const { cable, send, sent } = connected();
    const data = Buffer.alloc(32768);
    for (let at = 0; at <= WINDOW; at += data.length) send(ACK, { sequence: 101 + at, data });
    expect(sent.reduce((sum, { bytes }) => sum + bytes.length, 0)).toBe(WINDOW);
    expect(cable.take()).toMatchObject([{ acknowledged: 101 + WINDOW, window: 0 }]);
    cable.input(encodeInput(FROM_HOST.written, 2, 5000));
    expect(cable.take()).toMatchObject([{ window: 5000 }]);
  });

  test('passes each byte on once and in order, and none with a bad checksum', () => {
    const { cable, start, send, sent } = connected();
    send(ACK, { data: 'abc' });
    send(ACK, { sequence: 110, data: 'early' });
    send(ACK, { sequence: 102, data: 'bcde' });
    cable.send(tcpFrame(GATEWAY, 80, ACK, { sequence: 106, acknowledged: start, data: 'f' }).fill('x', 54));
    expect(Buffer.concat(sent.map(({ bytes }) => bytes)).toString()).toBe('abcde');
  });

  test('lets each side end by itself, and is then forgotten', () => {
    const { cable, start, send, sent } = connected();
    send(FIN | ACK);
    cable.input(encodeInput(FROM_HOST.data, 2, 0, Buffer.from('late')));
    cable.input(encodeInput(FROM_HOST.end, 2));
    expect(cable.take()).toMatchObject([{ flags: FIN | ACK, acknowledged: 102, data: Buffer.from('late') }]);
    send(ACK, { sequence: 102, acknowledged: start + 5 });
    expect(sent.map(({ kind }) => kind)).toEqual(['end', 'taken', 'close']);
    cable.bench.wait(SECOND);
    expect(cable.bench.board.clock.nextWake).toBe(Number.POSITIVE_INFINITY);
  });

  test('gives up on a guest that stays silent', () => {
    const { cable, sent } = connected();
    cable.input(encodeInput(FROM_HOST.data, 2, 0, Uint8Array.of(1)));
    cable.take();
    cable.bench.wait(121 * SECOND);
    expect([cable.take()[0].flags, sent]).toEqual([
      RST | ACK,
      [{ kind: 'close', id: 2, isClean: false, hasTimedOut: true }],
    ]);
  });

  test('goes on from a saved state, as gdb needs it to', () => {
    const { cable, start } = connected();
    cable.input(encodeInput(FROM_HOST.data, 2, 0, Buffer.from('waiting')));
    const copy = new Cable('host');
    copy.bench.board.load(cable.bench.board.save());
    expect(copy.take()).toMatchObject([{ sequence: start, data: Buffer.from('waiting') }]);
  });
});

test('an isolated network tells the host nothing, and refuses at once', () => {
  const cable = new Cable('nothing');
  for (const to of [GATEWAY, DNS, '192.0.2.1']) {
    cable.send(tcpFrame(to, 53, SYN));
    cable.send(udpFrame(to, 123, Buffer.from('x')));
    expect(cable.take()).toMatchObject([{ flags: RST | ACK, acknowledged: 101 }, { protocol: 1 }]);
  }
  expect(cable.bench.sent).toEqual([]);
});

test('a flood of connections and flows stays within the limits', () => {
  const cable = new Cable('host');
  for (let from = 1; from <= 3000; from++) {
    cable.send(tcpFrame(GATEWAY, 80, SYN, { from }));
    cable.send(udpFrame(GATEWAY, 80, Buffer.alloc(0), from));
    cable.input(encodeInput(FROM_HOST.incoming, 2 * from + 1, 80));
  }
  const open = new Set();
  for (const { kind, id } of cable.bench.sent) open[kind === 'close' ? 'delete' : 'add'](id);
  const state = cable.bench.board.save();
  expect(state['net.tcp'].connections).toHaveLength(MOST_CONNECTIONS);
  expect(open.size).toBeLessThanOrEqual(MOST_CONNECTIONS + 64);
  expect(cable.take().length).toBeLessThanOrEqual(512 + MOST_CONNECTIONS);
});

test('malformed packets and inputs break nothing', () => {
  const random = new Random(4);
  const noise = (length: number) =>
    Buffer.from(Array.from({ length }, () => random.pick([0, 1, 0xff, random.below(256)])));
  const cable = new Cable('host', {
    tftp: { size: () => 5000, read: (_name, _offset, length) => new Uint8Array(length) },
  });
  let lastSequence = 0;
  let answers = 0;
  for (let round = 0; round < ROUNDS; round++) {
    const to = random.pick([GATEWAY, GATEWAY, DNS, '255.255.255.255', '192.0.2.1']);
    const numbers = {
      from: random.below(3),
      sequence: 100 + random.below(9),
      acknowledged: lastSequence + random.below(9),
    };
    const fragment = ipFrame(to, 17, noise(8 * random.below(100)));
    const frame = random.pick([
      () =>
        tcpFrame(to, 80, random.pick([SYN, ACK, ACK, ACK, random.below(64)]), {
          ...numbers,
          window: random.below(9),
          data: noise(random.below(9)),
        }),
      () => ipFrame(to, 6, noise(18 + random.below(60)), 16),
      () => ipFrame(to, random.pick([1, 6, 17]), noise(random.below(40))),
      () =>
        udpFrame(
          to,
          67,
          Buffer.concat([Buffer.of(1), noise(235), Buffer.from('63825363', 'hex'), noise(random.below(30))]),
        ),
      () =>
        udpFrame(
          to,
          69,
          Buffer.from(random.pick(['\0\x01a\0octet\0blksize\x009\0', '\0\x04\0\0', '\0\x04\0\x01', '\0'])),
        ),
      () => udpFrame(to, 53, noise(random.below(30))),
      () => Buffer.concat([noise(12), Buffer.from('08060001080006040001', 'hex'), noise(random.below(24))]),
      () => {
        // Subtract the new fragment field from the header checksum, so that the checksum stays valid.
        const field = random.pick([0x2000, 0x2000 + random.below(200), random.below(200), 0x1fff]);
        fragment.writeUInt16BE(field, 20);
        fragment.writeUInt16BE((fragment.readUInt16BE(24) - field + 0xffff) % 0xffff, 24);
        return fragment;
      },
    ])();
    if (random.below(8) === 0) frame[random.below(frame.length)] = random.below(256);
    cable.send(random.below(8) ? frame : frame.subarray(0, random.below(frame.length)));
    const id = cable.bench.sent.findLast(({ kind }) => kind === 'connect')?.id ?? 0;
    if (random.below(3) === 0)
      cable.input(
        encodeInput(random.pick([1, 1, 2, 2, random.below(10)]), id, random.below(2 ** 17), noise(random.below(9))),
      );
    if (random.below(50) === 0) cable.input(noise(random.below(12)));
    cable.bench.wait(random.pick([0, 100 * MILLISECOND]));
    cable.bench.sent.splice(0, cable.bench.sent.length - 20);
    for (const answer of cable.takeRaw()) {
      expect(answer.length).toBeLessThanOrEqual(1514);
      if (answer[23] === 6) lastSequence = answer.readUInt32BE(38);
      answers++;
    }
  }
  expect(answers).toBeGreaterThan(ROUNDS / 10);
  expect(weigh(cable.bench.board.save())).toBeLessThan(2 ** 18);
});

/**
 * The address of the frame to send. Each function in `CARDS` starts its network card, sends that frame, and returns the
 * frame that comes back.
 */
const BUFFER = 0x20_0000;
const CARDS = {
  e1000(rig: Rig, length: number) {
    const base = rig.bar(0);
    rig.write(base, 1 << 26);
    rig.words(TABLES, BUFFER + 0x1000, 0, 0, 0);
    rig.words(TABLES + 0x1000, BUFFER, 0, (0x0b << 24) | length, 0);
    const ring = (at: number, address: number) => [at, address, at + 8, 128, at + 0x18, 1];
    const writes = [0x100, 0x0400_8002, 0x400, 2, ...ring(0x2800, TABLES), ...ring(0x3800, TABLES + 0x1000)];
    for (let index = 0; index < writes.length; index += 2) rig.write(base + writes[index], writes[index + 1]);
    return rig.until(() => rig.ram[TABLES + 12] & 1) && rig.ram.subarray(BUFFER + 0x1000);
  },
  'virtio-net'(rig: Rig, length: number) {
    rig.ram.fill(0, BUFFER - 10, BUFFER);
    const isSent = legacyQueue(rig, 1)([BUFFER - 10, length + 10, false]);
    return isSent && legacyQueue(rig, 0)([BUFFER + 0x1000, 1524, true]) && rig.ram.subarray(BUFFER + 0x100a);
  },
};

test.each(Object.entries(CARDS))('%s answers through its rings, and withstands hostile ones', (type, exchange) => {
  const devices = [
    { type: 'user-net', id: 'net', reaches: 'nothing' },
    { type, id: 'nic', slot: 2, network: 'net' },
  ];
  const rig = new Rig(devices, undefined);
  const random = new Random(5);
  const frame = tcpFrame(GATEWAY, 80, SYN);
  const refusal = () => {
    rig.bench.board.reset();
    rig.ram.set(frame, BUFFER);
    const answer = exchange(rig, frame.length);
    return answer && answer[47] === (RST | ACK);
  };
  expect(refusal()).toBe(true);

  const base = rig.bar(0);
  const offsets =
    type === 'e1000'
      ? [0, 0x10, 0x14, 0x20, 0xc0, 0xd0, 0x100, 0x400, 0x2800, 0x2810, 0x3800, 0x3810, 0x5400]
      : [0, 0x10];
  const value = () => random.pick([0, 1, 8, 0xffff, 0xffff_ffff, TABLES, 2 ** random.below(32), random.below(2 ** 32)]);
  const disturb = () => {
    const address = base + random.pick(offsets) + 4 * random.below(4);
    const action = random.below(20);
    if (action < 3) rig.words(TABLES + random.pick([0, 0x1000]) + 4 * random.below(8), value());
    else if (action === 3) rig.ram[random.pick([TABLES + 0x1008, BUFFER - 10]) + random.below(10)] = random.below(256);
    else if (action === 4 && base < 0x1_0000) rig.bench.outWide(address, 4, value());
    else if (action === 4) rig.bench.poke(address, value());
  };
  rig.beforeAccess = disturb;
  const outcomes = new Set(Array.from({ length: ROUNDS / 20 }, refusal));
  expect([...outcomes].sort()).toEqual([false, true]);
  expect(weigh(rig.bench.board.save())).toBeLessThan(2 ** 18);
  rig.beforeAccess = () => {};
  expect(refusal()).toBe(true);
  expect(new Bench({ devices: [{ type, id: 'nic', slot: 2 }] }).board.inputWakesCpu).toBe(false);
});
