import { readFileSync } from 'node:fs';
import { expect, test, vi } from 'vitest';
import { RAM_POOL } from '../../../host/machine/core/memory.js';
import { loadSharingCoreModule } from '../../../host/node/core-module.js';
import { startToucher } from '../../../host/node/toucher.js';
import { assemble } from '../../core-asm/support/assemble.js';
import { BARE, BareCore } from '../../core-asm/support/bare-core.js';
import { hostHas } from '../../support/tools.js';

const MIB = 2 ** 20;
const FILLED = 40 * MIB;

/** Finds this process's memory mapping of `size` bytes, and returns how many of its bytes are in the host's RAM. */
function residentBytes(size: number): number {
  const entry = new RegExp(`^Size: +${size / 1024} kB$[^]*?^Rss: +(\\d+) kB$`, 'm');
  return 1024 * Number(entry.exec(readFileSync('/proc/self/smaps', 'utf8'))?.[1]);
}

test.runIf(hostHas('Linux', process.platform === 'linux'))(
  'the thread touches the pages ahead of the guest, and changes none',
  async () => {
    const onError = vi.fn();
    const memoryHelper = startToucher(onError);
    const bare = new BareCore({
      mode: 'protected',
      ram: 512 * MIB,
      module: loadSharingCoreModule(),
      config: { memoryHelper },
    });
    bare.execute(assemble(`mov edi, ${BARE.free}; mov ecx, ${FILLED}; mov al, 0x55; rep stosb`, 32));

    // The core itself has touched the RAM that the guest filled, plus less than 8 MiB of tables. The helper thread
    // touches 8 MiB more, so only its work can bring the total past this limit.
    const { buffer } = memoryHelper.memory;
    await vi.waitFor(() => expect(residentBytes(buffer.byteLength)).toBeGreaterThan(FILLED + 8 * MIB), 60_000);
    expect(onError).not.toHaveBeenCalled();
    expect(Buffer.alloc(FILLED, 0x55).equals(bare.core.memory.read(BARE.free, FILLED))).toBe(true);
    expect(Buffer.alloc(14 * MIB).equals(new Uint8Array(buffer, RAM_POOL + FILLED + MIB, 14 * MIB))).toBe(true);
  },
);
