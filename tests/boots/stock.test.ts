import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { ROOT, runProgram, zeropage } from '../support/cli.js';
import { INIT_BANNER, STOCK_NAMES, type StockName, scriptedGuest } from '../support/guests.js';
import { scratchFolder } from '../support/scratch.js';

const DATA = Uint8Array.from({ length: 1 << 20 }, (_, index) => (index * index) >> 7);
const TROUBLE = /WARNING:|Call Trace:|Oops|BUG:|unchecked MSR access|general protection fault|segfault at/;

async function bootStock(name: StockName, ...args: string[]) {
  const script = 'sha256sum /data; uname -r; grep -m1 " _stext$" /proc/kallsyms';
  const guest = await scriptedGuest(name, script, [{ path: 'data', data: DATA }]);
  const file = join(scratchFolder(), 'result.json');
  const run = await zeropage(['boot', ...guest.args, '--result', file, '--timeout', '1500', ...args]);
  expect(run.status, run.stderr).toBe(0);
  return { ...run, release: guest.release, result: JSON.parse(readFileSync(file, 'utf8')) };
}

describe.each(STOCK_NAMES)('linux-image-%s', (name) => {
  test.each(name.endsWith('amd64') ? [16, 32, 64] : [16, 32])('reaches init through entry %i', async (entry) => {
    const { stdout, release, result } = await bootStock(name, '--entry', String(entry));
    expect(stdout).toContain(INIT_BANNER);
    expect(stdout).toContain(`${createHash('sha256').update(DATA).digest('hex')}  /data\r\n${release}\r\n`);
    expect(stdout).not.toMatch(TROUBLE);
    expect(stdout).not.toContain('KASLR disabled');
    expect(/^([\da-f]+) T _stext/m.exec(stdout)?.[1]).toMatch(/^(?!ffffffff81000000|c1000000)/);
    expect(result).toMatchObject({ verdict: 'pass', reason: 'poweroff' });
  });
});

// The kernels on which the two engines are compared. The interpreter needs minutes to unpack an xz kernel, so only
// cloud-amd64, which uses LZ4, is compared by default. `npm run test:engines` compares them all.
const COMPARED: StockName[] = process.env.ZEROPAGE_ALL_KERNELS ? STOCK_NAMES : ['cloud-amd64'];

test.each(COMPARED)(
  'two runs and both engines give the same bytes and count on %s',
  { timeout: 1_800_000 },
  async (name) => {
    const first = await bootStock(name);
    expect(first.stdout).toMatch(/^\[ +\d+\.\d{6}\] Run \/init/m);
    for (const engine of ['jit', 'interpreter']) {
      const other = await bootStock(name, '--engine', engine);
      expect(other.stdoutBytes.toString('latin1')).toBe(first.stdoutBytes.toString('latin1'));
      expect(other.result.instructions).toBe(first.result.instructions);
    }
  },
);

test('with no terminal, the start script runs a few commands in Linux and powers off', async () => {
  const { status, stdout } = await runProgram(process.execPath, ['scripts/start.mjs'], { cwd: ROOT });
  expect(stdout).toMatch(/^Linux .* x86_64 GNU\/Linux/m);
  expect(stdout).toContain('reboot: Power down');
  expect(status).toBe(0);
});
