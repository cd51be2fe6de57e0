/** Character devices, as declared by `-chardev` or by the short forms of `-serial`, `-monitor` and similar options. */
import { InputError } from '../../../../common/input-error.js';
import type { ChardevSpec, EndpointSpec, SocketAddress } from '../../../backends/chardev/spec.js';
import { type GivenOption, propertiesOf } from '../line/line.js';
import { Properties } from '../line/properties.js';
import type { Draft } from './draft.js';
import type { Connection } from './plan.js';

export const CHARDEV_BACKENDS = ['null', 'stdio', 'file', 'pipe', 'serial', 'tty', 'socket', 'vc'];
export const LOOPBACK = '127.0.0.1';

const NO_PTY = 'Node cannot create a pseudo-terminal. Use a socket, or the path of a terminal that socat has made.';

export function declareChardevs(draft: Draft): void {
  for (const option of draft.line.all('chardev')) {
    const properties = propertiesOf(option, 'backend');
    declare(draft, properties.required('id'), properties);
  }
}

function declare(draft: Draft, id: string, properties: Properties): ChardevSpec {
  const { chardevs } = draft.backings;
  const [logPath, appends = false] = [properties.text('logfile'), properties.flag('logappend')];
  const spec: ChardevSpec = {
    ...endpointOf(draft, properties),
    id,
    isMultiplexed: properties.flag('mux') ?? false,
    ...(logPath !== undefined && { log: { path: logPath, appends } }),
  };
  properties.finish();
  if (chardevs.some((other) => other.id === id)) properties.fail(`duplicate ID "${id}".`);
  if (spec.kind === 'stdio' && chardevs.some(({ kind }) => kind === 'stdio')) {
    properties.fail('cannot use stdio by multiple character devices. Share one, with mux=on or mon:stdio.');
  }
  if (spec.kind === 'stdio' && draft.line.has('daemonize')) properties.fail('cannot use stdio with -daemonize.');
  chardevs.push(spec);
  return spec;
}

function endpointOf(draft: Draft, properties: Properties): EndpointSpec {
  const backend = properties.required('backend');
  switch (backend) {
    case 'vc':
      properties.take('width height cols rows');
      draft.warn(`${properties.label}: there is no window, so this output is dropped.`);
      return { kind: 'null' };
    case 'null':
      return { kind: 'null' };
    case 'stdio':
      return { kind: 'stdio', signals: properties.flag('signal') ?? true };
    case 'file': {
      const [path, inputPath] = [properties.required('path'), properties.text('input-path')];
      return { kind: 'file', path, appends: properties.flag('append') ?? false, inputPath };
    }
    case 'pipe':
    case 'serial':
    case 'tty':
      return { kind: 'pipe', path: properties.required('path') };
    case 'socket':
      return socketOf(properties);
    case 'pty':
      return properties.fail(NO_PTY);
    default:
      return properties.fail(`"${backend}" is not supported. Use stdio, file, pipe, socket or null.`);
  }
}

function socketOf(properties: Properties): EndpointSpec {
  properties.refuse('tls-creds tls-authz websocket tn3270 abstract', 'Use a plain Unix or TCP socket.');
  properties.take('delay nodelay ipv4 ipv6 to tight keep-alive');
  const isServer = properties.flag('server') ?? false;
  const waits = (properties.flag('wait') ?? true) && isServer;
  const reconnectAfter = properties.integer('reconnect-ms') || 1000 * (properties.integer('reconnect') ?? 0);
  const isTelnet = properties.flag('telnet') ?? false;
  const address = addressOf(properties);
  return { kind: 'socket', address, isServer, waits, isTelnet, reconnectAfter: reconnectAfter || undefined };
}

function addressOf(properties: Properties): SocketAddress {
  const [path, fd, port] = [properties.text('path'), properties.integer('fd'), properties.integer('port', 0xffff)];
  if (path) return { path };
  if (fd !== undefined) return { fd };
  if (port === undefined) return properties.fail('it needs path=, or host= and port=.');
  const host = properties.text('host');
  return { host: !host || host === 'localhost' ? LOOPBACK : host, port };
}

/** Expands a short form, such as `tcp::4444,server` or `file:LOG`, into the properties of `-chardev`. */
function longForm(text: string, label: string): Properties {
  const list = (properties: string): Properties => new Properties(label, properties, 'backend');
  const [, scheme, rest] = /^(\w+):(.*)$/s.exec(text) ?? [];
  if (scheme === 'file' || scheme === 'pipe') return list(`${scheme},path=${rest.replaceAll(',', ',,')}`);
  if (text.startsWith('/dev/')) return list(`serial,path=${text}`);
  if (scheme === 'unix') return list(`socket,${rest.startsWith('path=') ? '' : 'path='}${rest}`);
  if (scheme !== 'tcp' && scheme !== 'telnet') return list(scheme ?? text);
  const [, host, port, more = ''] = /^(\[.*\]|[^:,]*):([^,]+)(,.*)?$/.exec(rest) ?? [];
  if (port === undefined) throw new InputError(`${label}: the address has to be [HOST]:PORT.`);
  return list(`socket,host=${host.replace(/^\[|\]$/g, '')},port=${port},telnet=${scheme === 'telnet'}${more}`);
}

/**
 * Returns the id of the character device that a short form names. It creates the device, unless the form is
 * `chardev:ID`.
 */
export function chardevFor(draft: Draft, { value, label }: Omit<GivenOption, 'name'>): string {
  if (value.startsWith('chardev:')) return value.slice('chardev:'.length);
  const hasMonitor = value.startsWith('mon:');
  const properties = longForm(hasMonitor ? value.slice('mon:'.length) : value, label);
  if (hasMonitor) properties.setDefault('mux', 'on');
  if (value === 'mon:stdio') properties.setDefault('signal', 'off');
  const { id } = declare(draft, draft.newId('#chardev'), properties);
  if (hasMonitor) connect(draft, label, { kind: 'monitor', chardev: id });
  return id;
}

export function connect({ backings }: Draft, label: string, connection: Connection): void {
  const spec = backings.chardevs.find(({ id }) => id === connection.chardev);
  if (!spec) throw new InputError(`${label}: there is no -chardev with the id "${connection.chardev}".`);
  if (!spec.isMultiplexed && backings.connections.some(({ chardev }) => chardev === spec.id)) {
    throw new InputError(`${label}: the chardev "${spec.id}" is in use. Give it mux=on to share it.`);
  }
  backings.connections.push(connection);
}
