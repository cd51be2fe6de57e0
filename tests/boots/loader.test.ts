/** Tests the loader, the BIOS and its tables, as stock kernels see them. */
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { memoryMap, splitRam } from '../../bios/memory-map.js';
import { cpio } from '../../images/cpio.js';
import { MIB } from '../bios/images.js';
import { zeropage } from '../support/cli.js';
import { STOCK_NAMES, type StockName, scriptedGuest } from '../support/guests.js';
import { scratchFile } from '../support/scratch.js';

/** `npm run test:kernels` runs these tests on all stock kernels. */
const KERNELS: StockName[] = process.env.ZEROPAGE_ALL_KERNELS ? STOCK_NAMES : ['cloud-amd64'];

async function boot(args: string[]) {
  const { status, stdout, stderr } = await zeropage(['boot', ...args]);
  expect({ status, stderr }).toMatchObject({ status: 0 });
  return stdout;
}

function ramdiskEnd(log: string) {
  return Number(/RAMDISK: \[mem 0x\w+-(0x\w+)\]/.exec(log)?.[1]) + 1;
}

/** Compresses to a gzip file of odd size. The length of the file name in the header is chosen to make it odd. */
function oddSizedGzip(bytes: Uint8Array) {
  const gzip = gzipSync(bytes);
  const hasName = 8;
  gzip[3] |= hasName;
  return Buffer.concat([gzip.subarray(0, 10), Buffer.from(gzip.length % 2 ? 'a\0' : 'ab\0'), gzip.subarray(10)]);
}

function e820Lines(log: string) {
  return [...log.matchAll(/BIOS-e820: \[mem (0x\w+)-(0x\w+)\] ([\w ]+)/g)].map(([, start, last, type]) => ({
    start: Number(start),
    size: Number(last) + 1 - Number(start),
    type,
  }));
}

test.each(KERNELS)(
  'with 3 GiB, %s has our memory map, finds its initrd and has no complaint about the firmware',
  async (name) => {
    const { args } = await scriptedGuest(name, 'echo "<warnings>"; dmesg -r | grep "^<[0-4]>"; echo "</warnings>"');
    const log = await boot([...args, '-m', '3G']);
    expect([...new Map(e820Lines(log).map((range) => [range.start, range])).values()]).toEqual(
      memoryMap(splitRam(3072 * MIB)),
    );
    expect(ramdiskEnd(log)).toBe(0x80000000);
    expect(log).toContain('DMI: zeropage PC');
    expect(log).not.toMatch(/Firmware (Bug|Warn)|ACPI (BIOS )?(Error|Warning)/);
    const warnings = /<warnings>(.*)<\/warnings>/s.exec(log)?.[1];
    expect(warnings?.trim()).toBe('');
  },
);

test.each(KERNELS)('under mem=, %s gets an odd-sized gzip, a plain cpio and a 2,047-byte line whole', async (name) => {
  const { kernel, initrd } = await scriptedGuest(name, 'cat /second; sha256sum </proc/cmdline');
  const gzip = oddSizedGzip(readFileSync(initrd));
  const second = cpio([{ path: 'second', data: 'from the second archive\n' }]);
  const line = 'console=ttyS0 mem=256M a.b="é ☃" filler.x='.padEnd(2044, 'x');
  expect(Buffer.byteLength(line)).toBe(2047);

  const initrds = ['--initrd', scratchFile('one.gz', gzip), '--initrd', scratchFile('two.cpio', second)];
  const log = await boot([kernel, ...initrds, '-m', '1G', '--cmdline', line]);
  expect(ramdiskEnd(log)).toBe(256 * MIB);
  expect(log).toContain('from the second archive');
  expect(log).toContain(createHash('sha256').update(`${line}\n`).digest('hex'));
});

test.each(KERNELS)('%s unpacks a 300 MiB initrd to its last byte', async (name) => {
  const content = Buffer.alloc(300 * MIB, 'zeropage');
  content.write('the very end\n', content.length - 13);
  const { args } = await scriptedGuest(name, 'stat -c size=%s /big; tail -c 13 /big', [{ path: 'big', data: content }]);
  expect(await boot([...args, '-m', '2G'])).toMatch(/size=314572800\s+the very end/);
});
