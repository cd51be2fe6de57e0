import { createRequire } from 'node:module';
import type { Progress } from './cache.js';
import { DEFAULT_IMAGE, stockImage } from './stock.js';

export function probeKernel(): string {
  return createRequire(import.meta.url).resolve('#probe');
}

/** The smallest stock kernel, with a shell. Throws a `FetchError` if it cannot be fetched, as there is no fallback. */
export async function defaultGuest(progress: Progress): Promise<{ kernel: string; initrd: string[] }> {
  const { kernel, initrd } = await stockImage(DEFAULT_IMAGE, { progress });
  return { kernel, initrd: [initrd] };
}
