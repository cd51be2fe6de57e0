import { readFileSync } from 'node:fs';

/**
 * How many more bytes this process can use before Linux kills it, given the host's memory and any container limit.
 * Without /proc/meminfo the result is Infinity: other systems either swap or refuse the allocation, and a refusal is
 * reported separately.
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

/**
 * Computes `availableMemory` from the text of /proc/meminfo. `limit` is the container's memory limit, or 0 if there is
 * none. What is left of that limit is `limit` minus `resident`, this process's resident size. We do not use the
 * container's own usage figure, because that includes file caches that can be dropped.
 */
export function availableFrom(meminfo: string, limit: number, resident: number): number {
  const bytesOf = (name: string): number | undefined => {
    const kib = new RegExp(`^${name}:\\s+(\\d+) kB$`, 'm').exec(meminfo)?.[1];
    return kib === undefined ? undefined : 1024 * Number(kib);
  };
  const inHost = bytesOf('MemAvailable') ?? Number.POSITIVE_INFINITY;
  return (limit ? Math.min(inHost, limit - resident) : inHost) + (bytesOf('SwapFree') ?? 0);
}
