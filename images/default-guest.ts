import { createRequire } from 'node:module';
import type { Progress } from './cache.js';
import { DEFAULT_IMAGE, stockImage } from './stock.js';

export function probeKernel(): string {
  return createRequire(import.meta.url).resolve('#probe');
}

/**
 * The kernel and initrd of the default guest: the smallest stock kernel, with a shell. Throws a `FetchError` if they
 * cannot be fetched.
 */
export async function defaultGuest(progress: Progress): Promise<{ kernel: string; initrd: string[] }> {
  const { kernel, initrd } = await stockImage(DEFAULT_IMAGE, { progress });
  return { kernel, initrd: [initrd] };
}
