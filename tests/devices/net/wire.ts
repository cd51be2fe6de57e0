/** Plays the guest's side of the network. Its packets are built byte by byte, following the RFCs. */
import { Network } from '../../../devices/net/link.js';
import { Bench } from '../support/bench.js';

export const [GUEST, GATEWAY, DNS] = ['10.0.2.15', '10.0.2.2', '10.0.2.3'];
export const [FIN, SYN, RST, ACK] = [1, 2, 4, 16];

const address = (dotted: string) => Buffer.from(dotted.split('.').map(Number));

function sum(bytes: Buffer) {
  let total = 0;
  for (let at = 0; at < bytes.length; at += 2) total += bytes[at] * 256 + (bytes[at + 1] ?? 0);
  return 0xffff - (total % 0xffff || 0xffff);
}

export function ipFrame(to: string, protocol: number, body: Buffer, checksumAt?: number) {
  const header = Buffer.concat([Buffer.from('450000000001000040000000', 'hex'), address(GUEST), address(to)]);
  header.writeUInt16BE(20 + body.length, 2);
  header[9] = protocol;
  header.writeUInt16BE(sum(header), 10);
  const pseudo = Buffer.from([...header.subarray(12), 0, protocol, body.length >> 8, body.length & 0xff]);
  if (checksumAt) body.writeUInt16BE(sum(Buffer.concat([pseudo, body])), checksumAt);
  return Buffer.concat([Buffer.from('52550a0002025254001234560800', 'hex'), header, body]);
}

export function udpFrame(to: string, port: number, data: Uint8Array, from = 4000) {
  const body = Buffer.concat([Buffer.alloc(8), data]);
  for (const [index, word] of [from, port, body.length].entries()) body.writeUInt16BE(word, 2 * index);
  return ipFrame(to, 17, body, 6);
}

export function tcpFrame(to: string, port: number, flags: number, more = {}) {
  const { from = 4000, sequence = 100, acknowledged = 0, window = 1000, data = Buffer.alloc(0) } = more;
  const body = Buffer.concat([Buffer.alloc(20), Buffer.from(data)]);
  body.writeUInt32BE(from * 0x1_0000 + port);
  body.writeUInt32BE(sequence >>> 0, 4);
  body.writeUInt32BE(acknowledged >>> 0, 8);
  body.writeUInt32BE((0x50 << 24) + (flags << 16) + window, 12);
  return ipFrame(to, 6, body, 16);
}

function parse(frame: Buffer) {
  const packet = frame.subarray(14, 14 + frame.readUInt16BE(16));
  const body = packet.subarray(20);
  const common = { protocol: packet[9], source: packet.subarray(12, 16).join('.') };
  if (common.protocol !== 6) return { ...common, port: body.readUInt16BE(0), data: body.subarray(8) };
  const numbers = { sequence: body.readUInt32BE(4), acknowledged: body.readUInt32BE(8), window: body.readUInt16BE(14) };
  return { ...common, ...numbers, flags: body[13] & ~8, data: body.subarray(4 * (body[12] >> 4)) };
}

/** A network with no card. The test sends and receives the frames itself. */
export class Cable {
  readonly bench: Bench;
  readonly network: Network;

  constructor(reaches: 'host' | 'nothing', backend = {}) {
    this.bench = new Bench({ devices: [{ type: 'user-net', id: 'net', reaches }], backends: { net: backend } });
    this.network = this.bench.board.need(Network, 'the test');
  }

  send(frame: Buffer) {
    this.network.send(new Uint8Array(frame), false);
  }

  input(bytes: Uint8Array) {
    this.bench.board.inputs.get('net').receive(bytes);
  }

  takeRaw() {
    const frames: Buffer[] = [];
    while (this.network.hasFrame) frames.push(Buffer.from(this.network.takeFrame(false).bytes));
    return frames;
  }

  take() {
    return this.takeRaw().map(parse);
  }
}
