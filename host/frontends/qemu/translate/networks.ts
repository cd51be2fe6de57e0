/** The user-mode networks of `-netdev`, `-nic` and `-net`, and the cards on them. */
import { formatAddress, parseAddress } from '../../../../devices/net/user/packets.js';
import { propertiesOf } from '../line/line.js';
import { Properties } from '../line/properties.js';
import { LOOPBACK } from './chardevs.js';
import type { Draft } from './draft.js';
import type { ForwardPlan, NetworkPlan } from './plan.js';

/** The name of the network that connects `-net nic` to `-net user`. */
const HUB = '#hub';
const ADDRESS = /^(25[0-5]|2[0-4]\d|1?\d?\d)(\.(25[0-5]|2[0-4]\d|1?\d?\d)){3}$/;
/**
 * The default addresses of the gateway, the DNS server and the guest, without the network prefix. In the default
 * network they give 10.0.2.2, 10.0.2.3 and 10.0.2.15.
 */
const HOST_PARTS = { gateway: 0x0202, dns: 0x0203, guest: 0x020f };
const FIRST_MAC = 0x56;

/** A network card that the board gets before any `-device` is created. */
export interface BoardCard {
  model: string;
  properties: Properties;
}

export class Networks {
  readonly #plugged = new Set<NetworkPlan>();
  #cards = 0;

  constructor(private readonly draft: Draft) {}

  /** Adds every network, and returns the cards to create: those of `-nic` and `-net nic`, or QEMU's default card. */
  declare(): BoardCard[] {
    const { draft } = this;
    const options = draft.line.all('netdev', 'nic', 'net');
    if (options.length === 0 && draft.hasDefaults) options.push({ name: 'nic', value: 'user', label: '-nic user' });
    const cards: BoardCard[] = [];
    for (const option of options) {
      const properties = propertiesOf(option, 'type');
      const type = properties.text('type') ?? (option.name === 'nic' ? 'user' : properties.required('type'));
      if (type === 'none') continue;
      if (option.name === 'net' && type === 'nic') {
        properties.take('name id vlan');
        cards.push({ model: properties.text('model') ?? 'e1000', properties });
        continue;
      }
      if (type !== 'user') properties.fail(`a network of the type ${type} is not supported. Use user, with hostfwd.`);
      const name = this.#nameOf(option.name, properties);
      this.#addNetwork(name, properties);
      if (option.name === 'nic') {
        properties.setDefault('netdev', name);
        cards.push({ model: properties.text('model') ?? 'e1000', properties });
      } else properties.finish();
    }
    for (const { properties } of cards) if (this.find(HUB)) properties.setDefault('netdev', HUB);
    return cards;
  }

  find(name: string): NetworkPlan | undefined {
    return this.draft.backings.networks.find((network) => network.name === name);
  }

  /** Connects a card to its network. Returns the card's id, network and MAC address, for its description. */
  cable(properties: Properties): { id: string; network?: string; mac: string } {
    const name = properties.text('netdev');
    const network = name === undefined ? undefined : this.find(name);
    if (name !== undefined && !network) properties.fail(`there is no -netdev with the id "${name}".`);
    if (network && this.#plugged.has(network)) properties.fail('its network has a card. Give each its own -netdev.');
    if (network) this.#plugged.add(network);
    const byDefault = `52:54:00:12:34:${(FIRST_MAC + this.#cards++).toString(16)}`;
    const mac = (properties.text('mac') ?? properties.text('macaddr') ?? byDefault).replaceAll('-', ':');
    if (!/^([\da-f]{2}:){5}[\da-f]{2}$/i.test(mac)) properties.fail(`"${mac}" is not a MAC address.`);
    this.draft.ignore(properties, 'bootindex', 'The card has no boot ROM.');
    return { id: this.draft.newId('nic'), network: network?.id, mac };
  }

  warnOfUnused(): void {
    for (const network of this.draft.backings.networks) {
      if (!this.#plugged.has(network)) this.draft.warn(`no card is on the network "${network.name}".`);
    }
  }

  #nameOf(option: string, properties: Properties): string {
    if (option === 'netdev') return properties.required('id');
    if (option === 'nic') return properties.text('id') ?? this.draft.newId('#nic');
    properties.take('name id vlan');
    return HUB;
  }

  #addNetwork(name: string, properties: Properties): void {
    const { draft } = this;
    if (this.find(name)) properties.fail(`duplicate ID "${name}".`);
    properties.refuse('guestfwd smb smbserver', "The guest reaches the host's loopback at the gateway's address.");
    if (properties.flag('ipv4') === false) properties.fail('the network has only IPv4.');
    if (properties.flag('ipv6')) draft.warn(`${properties.label}: the network has only IPv4.`);
    draft.ignore(properties, 'ipv6-* dnssearch domainname tftp-server-name');
    const addresses = addressesOf(properties);
    const { id } = draft.add({
      type: 'user-net',
      id: draft.newId('net'),
      reaches: properties.flag('restrict') ? 'nothing' : 'host',
      ...addresses,
      bootFile: properties.text('bootfile'),
      hostName: properties.text('hostname'),
    });
    const forwards = properties.all('hostfwd').map((rule) => forwardOf(rule, addresses.guest, properties));
    draft.backings.networks.push({ id, name, forwards, tftp: properties.text('tftp') });
  }
}

function addressesOf(properties: Properties): Record<'gateway' | 'dns' | 'guest' | 'netmask', string> {
  const parse = (text: string): number =>
    ADDRESS.test(text) ? parseAddress(text) : properties.fail(`"${text}" is not an IPv4 address.`);
  const [base, size = '24'] = (properties.text('net') ?? '10.0.2.0').split('/');
  if (!size.includes('.') && !(Number(size) >= 4 && Number(size) <= 30)) properties.fail('net= has 4 to 30 bits.');
  const mask = size.includes('.') ? parse(size) : -1 << (32 - Number(size));
  const network = parse(base) & mask;
  const one = (key: string, hostPart: number): string => {
    const given = properties.text(key);
    return formatAddress((given === undefined ? network | (hostPart & ~mask) : parse(given)) >>> 0);
  };
  return {
    gateway: one('host', HOST_PARTS.gateway),
    dns: one('dns', HOST_PARTS.dns),
    guest: one('dhcpstart', HOST_PARTS.guest),
    netmask: formatAddress(mask >>> 0),
  };
}

/** Parses a `hostfwd` rule: `[tcp]:[HOSTADDR]:HOSTPORT-[GUESTADDR]:GUESTPORT`. */
export function forwardOf(rule: string, guest: string, properties = new Properties('hostfwd', '')): ForwardPlan {
  const [, protocol, host, hostPort, to, guestPort] = /^(tcp|udp|):([\d.]*):(\d+)-([\d.]*):(\d+)$/.exec(rule) ?? [];
  if (!(Number(hostPort) <= 0xffff && Number(guestPort) <= 0xffff && Number(guestPort) > 0)) {
    properties.fail(`"${rule}" is not a rule such as tcp::2222-:22.`);
  }
  if (protocol === 'udp') properties.fail('hostfwd forwards only TCP.');
  if (to && to !== guest) properties.fail(`hostfwd leads only to ${guest}. Set dhcpstart=${to}.`);
  return { host: host || LOOPBACK, hostPort: Number(hostPort), guestPort: Number(guestPort) };
}
