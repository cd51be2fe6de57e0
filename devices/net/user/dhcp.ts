/** A DHCP and BOOTP server that hands out a single address (RFC 2131 and 2132). */
import { utf8 } from '../../../common/bytes.js';
import type { Addresses } from './addresses.js';
import { be32, get32 } from './packets.js';

export const [DHCP_SERVER_PORT, DHCP_CLIENT_PORT] = [67, 68];

const AT = { clientAddress: 12, yourAddress: 16, serverName: 44, file: 108, cookie: 236, options: 240 };
const [BOOT_REQUEST, BOOT_REPLY] = [1, 2];
const COOKIE = 0x6382_5363;
const OPTION = {
  pad: 0,
  netmask: 1,
  router: 3,
  dns: 6,
  hostName: 12,
  requested: 50,
  lease: 51,
  type: 53,
  server: 54,
  end: 255,
};
const TYPE = { discover: 1, offer: 2, request: 3, ack: 5, nak: 6 };
const LEASE_SECONDS = 86_400;
/** The fixed size of a BOOTP message. Old clients reject a shorter reply. */
const SMALLEST_REPLY = 300;

export interface DhcpNames {
  bootFile?: string;
  hostName?: string;
}

function findOption(request: Uint8Array, wanted: number): Uint8Array | undefined {
  if (get32(request, AT.cookie) !== COOKIE) return undefined;
  for (let at = AT.options; at + 1 < request.length && request[at] !== OPTION.end; ) {
    if (request[at] === wanted) return request.subarray(at + 2, at + 2 + request[at + 1]);
    at += request[at] === OPTION.pad ? 1 : 2 + request[at + 1];
  }
  return undefined;
}

export function answerDhcp(request: Uint8Array, addresses: Addresses, names: DhcpNames): Uint8Array | undefined {
  if (request.length < AT.cookie || request[0] !== BOOT_REQUEST) return undefined;
  const { gateway, dns, guest, netmask } = addresses;
  // A plain BOOTP request has no message type option.
  const type = findOption(request, OPTION.type)?.[0];
  if (type !== undefined && type !== TYPE.discover && type !== TYPE.request) return undefined;
  const requested = findOption(request, OPTION.requested);
  const wanted = requested?.length === 4 ? get32(requested, 0) : get32(request, AT.clientAddress) || guest;
  const isRefused = type === TYPE.request && wanted !== guest;

  const option = (code: number, value: ArrayLike<number>): number[] => [code, value.length, ...Array.from(value)];
  const lease = [
    ...option(OPTION.netmask, be32(netmask)),
    ...option(OPTION.router, be32(gateway)),
    ...option(OPTION.dns, be32(dns)),
    ...option(OPTION.lease, be32(LEASE_SECONDS)),
    ...(names.hostName ? option(OPTION.hostName, utf8(names.hostName).subarray(0, 63)) : []),
  ];
  const answer = isRefused ? TYPE.nak : type === TYPE.discover ? TYPE.offer : TYPE.ack;
  const options = [
    ...option(OPTION.type, [answer]),
    ...option(OPTION.server, be32(gateway)),
    ...(isRefused ? [] : lease),
  ];

  const reply = new Uint8Array(Math.max(AT.options + options.length + 1, SMALLEST_REPLY));
  reply.set(request.subarray(0, AT.serverName));
  reply[0] = BOOT_REPLY;
  // The fields yiaddr (the guest's address) and siaddr (the server to boot from).
  reply.set([...be32(isRefused ? 0 : guest), ...be32(gateway)], AT.yourAddress);
  reply.set(utf8(names.bootFile ?? '').subarray(0, 127), AT.file);
  reply.set([...be32(COOKIE), ...options, OPTION.end], AT.cookie);
  return reply;
}
