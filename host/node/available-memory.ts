import { readFileSync } from 'node:fs';

/**
 * How many more bytes this process can use before Linux kills it, in the host or in its container. Where /proc does not
 * say, there is no limit: other systems swap, or refuse an allocation, which is reported too.
 */
export function availableMemory(): number {
  let text: string;
  try {
    text = readFileSync('/proc/meminfo', 'utf8');
  } catch {
    return Number.POSITIVE_INFINITY;
  }
  return availableFrom(text, process.constrainedMemory(), process.memoryUsage.rss());
}

/** `limit` is the container's, or 0. Its own figure for use is no help, as that counts file caches that can be dropped. */
export function availableFrom(meminfo: string, limit: number, resident: number): number {
  const bytesOf = (name: string): number | undefined => {
    const kib = new RegExp(`^${name}:\\s+(\\d+) kB$`, 'm').exec(meminfo)?.[1];
    return kib === undefined ? undefined : 1024 * Number(kib);
  };
  const inHost = bytesOf('MemAvailable') ?? Number.POSITIVE_INFINITY;
  return (limit ? Math.min(inHost, limit - resident) : inHost) + (bytesOf('SwapFree') ?? 0);
}
