/**
 * A network like QEMU's user-mode one: a gateway that answers ARP, DHCP, pings and TFTP, and terminates the guest's TCP
 * and UDP. It is part of the machine and runs on guest time. Messages from the host arrive through the timeline.
 */
import { concat } from '../../../common/bytes.js';
import type { Board, InputSink } from '../../board.js';
import { deviceType, oneOf, optional, text } from '../../device-type.js';
import type { DeviceState } from '../../state.js';
import { internetChecksum } from '../checksum.js';
import { Network, type ReceivedFrame } from '../link.js';
import { type Addresses, addressesOf, addressProperties } from './addresses.js';
import { answerDhcp, DHCP_CLIENT_PORT, DHCP_SERVER_PORT, type DhcpNames } from './dhcp.js';
import { Reassembly } from './fragments.js';
import { decodeInput, FROM_HOST, type NetworkBackend, type ToHost } from './messages.js';
import { ETHER_TYPE, macFor, Outbox } from './outbox.js';
import * as packets from './packets.js';
import { Tcp } from './tcp.js';
import { TFTP_PORT, TftpServer } from './tftp.js';
import { UdpFlows } from './udp.js';

const { ETHERNET_HEADER, PROTOCOL, be16, be32, get16, get32 } = packets;

/** The fixed start of an ARP packet for IPv4 over Ethernet. The operation code follows it. */
const ARP = { start: [0, 1, 8, 0, 6, 4], request: 1, reply: 2, size: 28 };
const ICMP = { echoReply: 0, unreachable: 3, echo: 8 };
const UNREACHABLE = { network: 0, port: 3 };
const DNS = { port: 53, headerSize: 12, isResponse: 0x80, recursionAvailable: 0x80, noSuchName: 3 };
const LARGEST_TCP_DATA = 0xffff - packets.IP_HEADER - packets.TCP_HEADER;
const LARGEST_UDP_DATA = 0xffff - packets.IP_HEADER - packets.UDP_HEADER;
const FIRST_MULTICAST = 0xe000_0000;

interface Settings extends DhcpNames, Partial<Record<keyof Addresses, string>> {
  id: string;
  reaches: 'nothing' | 'host';
}

class UserNetwork extends Network implements InputSink {
  readonly #addresses: Addresses;
  readonly #backend: NetworkBackend;
  readonly #outbox: Outbox;
  readonly #reassembly: Reassembly;
  readonly #tcp: Tcp;
  readonly #udp: UdpFlows;
  readonly #tftp: TftpServer | undefined;
  #lastId = 0;

  constructor(
    private readonly board: Board,
    private readonly settings: Settings,
  ) {
    super();
    const { id } = settings;
    this.#addresses = addressesOf(settings);
    const { gateway, guest } = this.#addresses;
    const newId = (): number => {
      this.#lastId = (this.#lastId + 2) >>> 0;
      return this.#lastId;
    };
    this.#backend = board.backend<NetworkBackend>(id);
    this.#outbox = board.add(`${id}.outbox`, new Outbox(gateway, () => this.card?.mac));
    this.#reassembly = board.add(`${id}.fragments`, new Reassembly());
    this.#udp = board.add(`${id}.udp`, new UdpFlows(newId, this.#tell));
    this.#tftp = this.#backend.tftp && board.add(`${id}.tftp`, new TftpServer(this.#backend.tftp));
    const tcp = new Tcp({
      name: `${id}.tcp`,
      clock: board.clock,
      incomingRoute: { source: gateway, destination: guest },
      newId,
      tell: this.#tell,
      sendReset: (ends, header) => this.#outbox.add(this.#outbox.tcpFrame(ends, header, [])),
      wake: () => this.card?.receive(),
    });
    this.#tcp = board.add(`${id}.tcp`, tcp);
  }

  get hasFrame(): boolean {
    return this.#outbox.hasFrame || this.#tcp.hasSegment;
  }

  get inputWakesCpu(): boolean {
    return this.card?.wakesCpu ?? false;
  }

  takeFrame(offloads: boolean): ReceivedFrame {
    const queued = this.#outbox.take();
    const frame = queued ? { bytes: queued } : this.#tcpFrame(offloads);
    this.#capture(frame.bytes);
    return frame;
  }

  /**
   * Takes a frame from the guest. Any reply is queued without a call of `card.receive`, because the card always checks
   * for received frames after it sends.
   */
  send(frame: Uint8Array, isOffloaded: boolean): void {
    if (frame.length < ETHERNET_HEADER) return;
    this.#capture(frame);
    const type = get16(frame, 12);
    const body = frame.subarray(ETHERNET_HEADER);
    if (!(frame[6] & 1)) this.#outbox.learnMac(frame.subarray(6, 12));
    if (type === ETHER_TYPE.arp) this.#answerArp(body);
    const fragment = type === ETHER_TYPE.ip ? packets.parseIp(body) : undefined;
    const packet = fragment?.fragment ? this.#reassembly.add(fragment) : fragment;
    if (packet?.protocol === PROTOCOL.icmp) this.#takeIcmp(packet);
    else if (packet?.protocol === PROTOCOL.udp) this.#takeUdp(packet);
    else if (packet?.protocol === PROTOCOL.tcp && !this.#isForMany(packet.destination)) {
      const segment = packets.parseTcp(packet, isOffloaded);
      if (segment) this.#tcp.fromGuest(segment, this.#goesOut(segment));
    }
  }

  /** Takes a message from the host. */
  receive(input: Uint8Array): void {
    const message = decodeInput(input);
    if (message.kind === FROM_HOST.restored) {
      this.#udp.reset();
      const count = this.#tcp.abortAll();
      const connections = count === 1 ? 'the open connection was' : `${count} open connections were`;
      if (count > 0) this.board.wiring.warn(`${connections} reset, as a snapshot does not hold the other end.`);
    } else if (message.kind === FROM_HOST.datagram) {
      const ends = this.#udp.endsFor(message.id, message.value & 0xffff);
      if (ends && message.bytes.length <= LARGEST_UDP_DATA) this.#outbox.addDatagram(ends, message.bytes);
    } else this.#tcp.fromHost(message);
    this.card?.receive();
  }

  reset(): void {}

  save(): DeviceState {
    return { lastId: this.#lastId };
  }

  load({ lastId = 0 }: DeviceState): void {
    this.#lastId = Number(lastId);
  }

  readonly #tell = (message: ToHost): void => this.board.wiring.output(this.settings.id, message);

  #capture(bytes: Uint8Array): void {
    // The bytes are copied, because the host may handle the message only after the frame's buffer has been reused.
    if (this.#backend.captures) this.#tell({ kind: 'frame', ticks: this.board.clock.now, bytes: bytes.slice() });
  }

  #tcpFrame(offloads: boolean): ReceivedFrame {
    const { ends, header, data, segmentSize } = this.#tcp.takeSegment(offloads ? LARGEST_TCP_DATA : undefined);
    const isSegmented = data.reduce((sum, part) => sum + part.length, 0) > segmentSize;
    const bytes = this.#outbox.tcpFrame(ends, header, data, isSegmented);
    return isSegmented ? { bytes, segmentSize } : { bytes };
  }

  #isOurs(address: number): boolean {
    return address === this.#addresses.gateway || address === this.#addresses.dns;
  }

  #isOnSubnet(address: number): boolean {
    return ((address ^ this.#addresses.gateway) & this.#addresses.netmask) === 0;
  }

  #isForMany(address: number): boolean {
    return address >= FIRST_MULTICAST || (this.#isOnSubnet(address) && (address | this.#addresses.netmask) === -1);
  }

  /** Whether traffic to this destination is forwarded through the host's sockets. */
  #goesOut({ destination, destinationPort }: packets.Endpoints): boolean {
    const { gateway, dns } = this.#addresses;
    if (this.settings.reaches === 'nothing') return false;
    return destination === dns
      ? destinationPort === DNS.port
      : destination === gateway || !this.#isOnSubnet(destination);
  }

  #answerArp(request: Uint8Array): void {
    const isRequest = ARP.start.every((byte, index) => request[index] === byte) && get16(request, 6) === ARP.request;
    const wanted = get32(request, 24);
    if (request.length < ARP.size || !isRequest || !this.#isOurs(wanted)) return;
    const frame = this.#outbox.newFrame(ETHER_TYPE.arp, ARP.size, { from: wanted });
    const asker = request.subarray(8, 18);
    frame.set([...ARP.start, ...be16(ARP.reply), ...macFor(wanted), ...be32(wanted), ...asker], ETHERNET_HEADER);
    this.#outbox.add(frame);
  }

  #sendIcmp(source: number, destination: number, type: number, code: number, rest: Uint8Array): void {
    const message = concat([[type, code, 0, 0], rest]);
    message.set(be16(internetChecksum(message)), 2);
    this.#outbox.addPacket({ source, destination }, PROTOCOL.icmp, message);
  }

  #refuse({ source, destination, header, payload }: packets.IpPacket): void {
    const isOurs = this.#isOurs(destination);
    const quoted = concat([be32(0), header, payload.subarray(0, 8)]);
    const code = isOurs ? UNREACHABLE.port : UNREACHABLE.network;
    this.#sendIcmp(isOurs ? destination : this.#addresses.gateway, source, ICMP.unreachable, code, quoted);
  }

  /** Answers pings to our own addresses. Other pings are refused, because forwarding them would need a raw socket. */
  #takeIcmp(packet: packets.IpPacket): void {
    const { source, destination, payload } = packet;
    if (payload.length < 8 || payload[0] !== ICMP.echo || internetChecksum(payload) !== 0) return;
    if (this.#isOurs(destination)) this.#sendIcmp(destination, source, ICMP.echoReply, 0, payload.subarray(4));
    else if (!this.#isForMany(destination)) this.#refuse(packet);
  }

  #takeUdp(packet: packets.IpPacket): void {
    const datagram = packets.parseUdp(packet);
    if (!datagram) return;
    const { destination, destinationPort, sourcePort, data } = datagram;
    const { gateway, dns } = this.#addresses;
    const isForMany = this.#isForMany(destination);
    const answer = (bytes: Uint8Array | undefined, ends = packets.reversed(datagram)): void => {
      if (bytes) this.#outbox.addDatagram(ends, bytes);
    };
    if (destinationPort === DHCP_SERVER_PORT && (isForMany || destination === gateway)) {
      const ports = { sourcePort: DHCP_SERVER_PORT, destinationPort: DHCP_CLIENT_PORT };
      answer(answerDhcp(data, this.#addresses, this.settings), {
        source: gateway,
        destination: packets.BROADCAST,
        ...ports,
      });
    } else if (isForMany) return;
    else if (destination === gateway && destinationPort === TFTP_PORT && this.#tftp) {
      answer(this.#tftp.answer(sourcePort, data));
    } else if (this.#goesOut(datagram)) this.#udp.fromGuest(datagram);
    else if (destination === dns && destinationPort === DNS.port) answer(noSuchName(data));
    else this.#refuse(packet);
  }
}

/**
 * Builds the NXDOMAIN reply that an isolated network gives to any DNS query, so that a lookup fails at once (RFC 1035,
 * section 4.1.1).
 */
function noSuchName(query: Uint8Array): Uint8Array | undefined {
  if (query.length < DNS.headerSize || query[2] & DNS.isResponse) return undefined;
  const answer = query.slice();
  answer.set([query[2] | DNS.isResponse, DNS.recursionAvailable | DNS.noSuchName], 2);
  return answer;
}

export const userNetwork = deviceType<Omit<Settings, 'id'>>({
  properties: {
    reaches: oneOf('nothing', 'host'),
    ...addressProperties,
    bootFile: optional(text),
    hostName: optional(text),
  },
  build(board, settings) {
    board.inputs.set(settings.id, board.add(settings.id, new UserNetwork(board, settings)));
  },
});
