import { createRequire } from 'node:module';
import { FetchError, type Progress } from './cache.js';
import { DEFAULT_IMAGE, stockImage } from './stock.js';

export function probeKernel(): string {
  return createRequire(import.meta.url).resolve('#probe');
}

/** The smallest stock kernel with a shell. Where that cannot be fetched: the probe kernel, and a `notice` that says so. */
export async function defaultGuest(progress: Progress): Promise<{ kernel: string; initrd: string[]; notice?: string }> {
  try {
    const { kernel, initrd } = await stockImage(DEFAULT_IMAGE, { progress });
    return { kernel, initrd: [initrd] };
  } catch (error) {
    if (!(error instanceof FetchError)) throw error;
    const notice = `booting the probe kernel in place of Linux: ${error.message}`;
    return { kernel: probeKernel(), initrd: [], notice };
  }
}
