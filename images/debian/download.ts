/** Fetches one file over HTTP, through a proxy where one is set, or from a file URL. */
import { readFile, stat } from 'node:fs/promises';
import { type Agent, get as httpGet, type IncomingMessage } from 'node:http';
import { get as httpsGet } from 'node:https';
import { setTimeout as sleep } from 'node:timers/promises';
import { getProxyForUrl } from 'proxy-from-env';
import { FetchError } from '../cache.js';
import { AptConfig } from './apt-config.js';

const TRIES = 4;
const FIRST_PAUSE_MS = 250;
const STALL_MS = 30_000;
const REPORT_EVERY_MS = 2000;
const MAX_REDIRECTS = 10;

/** The server has no such file. */
export class NotFoundError extends FetchError {}

export interface DownloadOptions {
  /** A longer file is refused. */
  limit: number;
  /** The file is known to have exactly `limit` bytes, so a shorter download was cut off. */
  exact?: boolean;
  /** Called every few seconds with the number of bytes so far. */
  onProgress?(bytes: number): void;
  onRetry?(cause: string): void;
}

/** Formats a URL for a message, without its user name and password. */
export function shown(url: URL | string): string {
  return String(url).replace(/\/\/[^/]*@/, '//');
}

/** The usual proxy environment variables take priority. apt's own setting applies only if none of them is set. */
async function proxyAgent(url: URL, apt: AptConfig): Promise<Agent | undefined> {
  const names = [`${url.protocol.slice(0, -1)}_proxy`, 'all_proxy'].flatMap((name) => [name, name.toUpperCase()]);
  const proxy = (names.some((name) => process.env[name]) ? undefined : apt.proxyFor(url)) ?? getProxyForUrl(url.href);
  if (!proxy) return undefined;
  if (!/^https?:/.test(proxy) || !URL.canParse(proxy)) {
    throw new FetchError(`the proxy ${shown(proxy)} cannot be used: it has to be an http or https URL.`);
  }
  return url.protocol === 'https:'
    ? new (await import('https-proxy-agent')).HttpsProxyAgent(proxy)
    : new (await import('http-proxy-agent')).HttpProxyAgent(proxy);
}

async function request(first: URL, from: number, signal: AbortSignal): Promise<IncomingMessage> {
  const apt = new AptConfig();
  for (let url = first, redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
    const headers = { 'user-agent': 'zeropage', ...(from > 0 && { range: `bytes=${from}-` }) };
    const login = url.username ? undefined : apt.loginFor(url);
    const options = { headers, signal, agent: (await proxyAgent(url, apt)) ?? false, ...(login && { auth: login }) };
    const response = await new Promise<IncomingMessage>((resolve, reject) => {
      signal.addEventListener('abort', () => reject(signal.reason));
      (url.protocol === 'https:' ? httpsGet : httpGet)(url, options, resolve).on('error', reject);
    });
    const {
      statusCode = 0,
      statusMessage,
      headers: { location },
    } = response;
    if (statusCode === 200 || (statusCode === 206 && from > 0)) return response;
    response.destroy();
    const answer = `${statusCode} ${statusMessage}`.replace(/[^ -~]/g, '');
    if (statusCode === 404) throw new NotFoundError(`${shown(first)} is not on the mirror (${answer}).`);
    if (statusCode >= 500 || statusCode === 408 || statusCode === 429) throw new Error(`the server said ${answer}`);
    const next = statusCode >= 300 && statusCode < 400 && location ? new URL(location, url) : undefined;
    if (!next || !/^https?:$/.test(next.protocol)) throw new FetchError(`cannot fetch ${shown(first)}: ${answer}.`);
    url = next;
  }
  throw new FetchError(`cannot fetch ${shown(first)}: it redirects without end.`);
}

function tooLong(url: URL, limit: number): FetchError {
  return new FetchError(`${shown(url)} is refused: it is longer than the ${limit} bytes that it may have.`);
}

async function readLocal(url: URL, limit: number): Promise<Buffer> {
  try {
    if ((await stat(url)).size > limit) throw tooLong(url, limit);
    return await readFile(url);
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (code === 'ENOENT') throw new NotFoundError(`${shown(url)} does not exist.`);
    throw code ? new FetchError(`cannot read ${shown(url)} (${code}).`) : error;
  }
}

/**
 * Downloads a file, with retries. If the size is known (`exact`), a retry resumes where the last try was cut off,
 * provided that the server supports ranges.
 */
export async function download(url: URL, { limit, exact, onProgress, onRetry }: DownloadOptions): Promise<Buffer> {
  if (url.protocol === 'file:') return readLocal(url, limit);
  let chunks: Buffer[] = [];
  let size = 0;
  let reportedAt = performance.now();
  for (let tries = 1; ; tries++) {
    const stalled = new AbortController();
    const timer = setTimeout(() => stalled.abort(new Error(`nothing came for ${STALL_MS / 1000} s`)), STALL_MS);
    try {
      const response = await request(url, exact && size < limit ? size : 0, stalled.signal);
      if (response.statusCode === 200) [chunks, size] = [[], 0];
      for await (const chunk of response as AsyncIterable<Buffer>) {
        timer.refresh();
        chunks.push(chunk);
        size += chunk.length;
        if (size > limit) throw tooLong(url, limit);
        if (performance.now() - reportedAt < REPORT_EVERY_MS) continue;
        reportedAt = performance.now();
        onProgress?.(size);
      }
      if (exact && size < limit) throw new Error(`it ended after ${size} of ${limit} bytes`);
      return Buffer.concat(chunks);
    } catch (error) {
      if (error instanceof FetchError) throw error;
      const { code, message } = (stalled.signal.reason ?? error) as NodeJS.ErrnoException;
      const cause = code === 'ECONNRESET' ? 'the connection was cut' : message || String(code);
      if (tries === TRIES) throw new FetchError(`cannot fetch ${shown(url)} in ${TRIES} tries: ${cause}.`);
      onRetry?.(cause);
    } finally {
      clearTimeout(timer);
    }
    await sleep(FIRST_PAUSE_MS * 2 ** (tries - 1));
  }
}
