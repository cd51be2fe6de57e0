/** The content that `zeropage serve` serves: the page, and the images that the user named. */
import { readFileSync, statSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { readImage } from '../../../bios/load/image.js';
import { mediaFor } from '../../../bios/media/recognise.js';
import { isGzip } from '../../../bios/signatures.js';
import { InputError } from '../../../common/input-error.js';
import { KIB, MIB } from '../../../common/numbers.js';
import { defaultGuest } from '../../../images/default-guest.js';
import { readInput } from '../../node/files.js';
import { addressOf } from '../../node/listen.js';
import { packageFile } from '../../node/package-files.js';
import { say } from '../../node/streams.js';
import type { BootOptions } from '../../options/options.js';
import { checkOptions, type Settings } from '../../options/settings.js';
import { BadValue, integer } from '../../options/values.js';
import type { ServedGuest, ServedImage } from '../web/page/messages.js';
import { type Resource, serve } from './server.js';

const DEFAULT_PORT = 8086;
const SCRIPT = 'text/javascript; charset=utf-8';

/** For each URL path, the file in dist/ and its content type. */
const PAGE_FILES = {
  '/': ['page/index.html', 'text/html; charset=utf-8'],
  '/page.css': ['page/page.css', 'text/css; charset=utf-8'],
  '/page.js': ['page/page.js', SCRIPT],
  '/worker.js': ['page/worker.js', SCRIPT],
  '/core.wasm': ['core.wasm', 'application/wasm'],
};

interface GuestFiles {
  kernel: string;
  initrd: string[];
  sendsSize: boolean;
}

/**
 * An image that the server offers. A regular file is read again for each request, so that the page's Restart button
 * picks up a rebuilt kernel. A pipe is read only once.
 */
function imageResource(path: string, check?: (bytes: Uint8Array) => void): Resource {
  const { bytes } = readInput(path);
  check?.(bytes);
  const type = 'application/octet-stream';
  return statSync(path).isFile() ? { type, read: () => readInput(path).bytes } : { type, read: () => bytes };
}

function siteResources(files: GuestFiles, settings: Settings): Map<string, Resource> {
  const dist = dirname(packageFile('#core.wasm'));
  const resources = new Map<string, Resource>();
  for (const [url, [file, type]] of Object.entries(PAGE_FILES)) {
    resources.set(url, { type, read: () => readFileSync(join(dist, file)) });
  }
  const offer = (url: string, path: string, check?: (bytes: Uint8Array) => void): ServedImage => {
    resources.set(url, imageResource(path, check));
    return { name: basename(path), url };
  };
  const { commandLine, entry, memory, machine, engine, seed, cpu, cpus, schedule, net, nic } = settings;
  const guest: ServedGuest = {
    kernel: offer(
      '/images/kernel',
      files.kernel,
      (bytes) => mediaFor(bytes).length > 0 || isGzip(bytes) || readImage({ name: files.kernel, bytes }),
    ),
    initrd: files.initrd.map((path, index) => ({
      ...offer(`/images/initrd-${index}`, path),
      ...(files.sendsSize && { name: 'busybox shell' }),
    })),
    sendsSize: files.sendsSize,
    cmdline: commandLine,
    entry: entry ?? '',
    memory: memory % MIB === 0 ? `${memory / MIB}M` : `${memory / KIB}K`,
    machine: machine ?? '',
    others: { engine, seed: String(seed), cpu, cpus, schedule, net, nic },
  };
  return resources.set('/guest.json', { type: 'application/json', read: () => JSON.stringify(guest) });
}

async function guestFiles(settings: Settings): Promise<GuestFiles> {
  const initrd = settings.initrd.map(String);
  if (settings.kernel !== undefined) return { kernel: String(settings.kernel), initrd, sendsSize: false };
  const stock = await defaultGuest(say);
  return initrd.length > 0 ? { kernel: stock.kernel, initrd, sendsSize: false } : { ...stock, sendsSize: true };
}

function portsFor(port: string | undefined): number[] {
  try {
    return port === undefined ? [DEFAULT_PORT, 0] : [integer(0xffff)(port)];
  } catch (error) {
    throw error instanceof BadValue ? new InputError(`--port takes ${error.message}, not "${port}".`) : error;
  }
}

export async function servePage(options: BootOptions, port: string | undefined): Promise<void> {
  const ports = portsFor(port);
  const settings = checkOptions(options);
  if (settings.net === 'host')
    throw new InputError('--net host needs sockets, and a browser has none. Use --net isolated.');
  const server = await serve(siteResources(await guestFiles(settings), settings), ports);
  say(`open http://${addressOf(server)}/ in a browser. Ctrl-C stops the server.`);
}
