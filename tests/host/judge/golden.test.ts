import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { diffLines } from '../../../host/judge/verdict/diff.js';
import { maskedLines } from '../../../host/judge/verdict/golden.js';
import { scratchFile, scratchFolder } from '../../support/scratch.js';
import { printing, runToEnd, THEN } from '../../support/tiny-guests.js';

describe('masking', () => {
  it.each([
    ['[    0.004096] RAMDISK: [mem 0x1fe0a000-0x1ffdffff]', '[TIME] RAMDISK: [mem 0xADDR-0xADDR]'],
    ['RSP: 0018:ffffb2a740013e18 EFLAGS: 00010246', 'RSP: 0018:ADDR EFLAGS: 00010246'],
    [' panic+0x118/0x2f0', ' panic+0xADDR/0xADDR'],
    ['setting system clock to 2026-01-01T00:00:01 UTC (1767225601)', 'setting system clock to TIME'],
    ['Core revision 20220331, port 0x3f8, 42 pages', 'Core revision 20220331, port 0x3f8, 42 pages'],
  ])('turns %j into %j, once and for all', (line, masked) => {
    expect(maskedLines(line)).toEqual([masked]);
    expect(maskedLines(masked)).toEqual([masked]);
  });

  it.each([
    ['cbf43926  /bin/busybox', 'cbf43926  /bin/busybox'],
    ['00000010 9ae16a3b2f90404f', '00000010 9ae16a3b2f90404f'],
    ['ffffffff81000000 T _text', 'ADDR T _text'],
    ['  01a00000-01efffff : Kernel code', '  ADDR-ADDR : Kernel code'],
    ['stack 0x7ffd1a2b3c40', 'stack 0xADDR'],
    ['[    0.100000] RAMDISK: 1fe0a000', '[TIME] RAMDISK: ADDR'],
  ])("turns a program's %j into %j", (line, masked) => {
    expect(maskedLines(line, line)).toEqual([masked]);
  });
});

describe('a diff', () => {
  it('is what diff -U2 prints', async () => {
    expect(await diffLines([...'abcdefghijkl'], [...'aBcdefghijklm'])).toEqual([
      ...['@@ -1,4 +1,4 @@', ' a', '-b', '+B', ' c', ' d'],
      ...['@@ -11,2 +11,3 @@', ' k', ' l', '+m'],
    ]);
  });

  it('adds and removes what the lengths differ by, and is empty only for equal texts', async () => {
    const lines = fc.array(fc.constantFrom('a', 'b', 'c'), { maxLength: 12 });
    await fc.assert(
      fc.asyncProperty(lines, lines, async (old, fresh) => {
        const diff = await diffLines(old, fresh);
        const count = (mark: string) => diff.filter((line) => line[0] === mark).length;
        expect(count('+') - count('-')).toBe(fresh.length - old.length);
        expect(diff.length === 0).toBe(old.join() === fresh.join());
      }),
      { seed: 1 },
    );
  });
});

describe('a golden log', () => {
  const guest = (text: string, options: object) => runToEnd(printing(text, THEN.powerOff, options));
  const MASKED = '[TIME] né at 0xADDR\nready\n';

  it('is written by update, and then passes a run with other times and addresses', async () => {
    const golden = join(scratchFolder(), 'boot.log');
    await guest('[    0.100000] né at 0x100000\r\nready\r\n', { golden, update: true });
    expect(readFileSync(golden, 'utf8')).toBe(MASKED);
    expect(await guest('[   12.345678] né at 0x7fff0000\r\nready\r\n', { golden })).toMatchObject({ verdict: 'pass' });
  });

  it('fails a run that differs, with a diff', async () => {
    const result = await guest('[    0.100000] né at 0x100000\nbroken\n', { golden: scratchFile('boot.log', MASKED) });
    expect(result).toMatchObject({ verdict: 'fail', reason: 'golden', exitStatus: 1 });
    expect(result.report?.diff?.slice(-2)).toEqual(['-ready', '+broken']);
  });

  it.each([
    ['a BOM', Buffer.from(`\ufeff${MASKED}`)],
    ['UTF-16 and CRLF', Buffer.from(`\ufeff${MASKED.replaceAll('\n', '\r\n')}`, 'utf16le')],
    ['no last newline', Buffer.from(MASKED.trimEnd())],
  ])('with %s reads like a clean one', async (_name, content) => {
    const result = await guest('[    0.100000] né at 0x100000\nready\n', { golden: scratchFile('boot.log', content) });
    expect(result.verdict).toBe('pass');
  });

  it.each([
    ['00000000', '00000003', 'fail'],
    ['00000000', '0000000a', 'fail'],
    ['00000000', 'ffffffea', 'fail'],
    ['00123456', '00123457', 'fail'],
    ['0x00000000', '0x00000003', 'fail'],
    ['0000000000000000', '0000000000000003', 'fail'],
    ['00000003', '00000003', 'pass'],
    ['ffffffff81000000', 'ffffffff9c000000', 'pass'],
  ])('written with the number %s judges %s: %s', async (old, fresh, verdict) => {
    const golden = join(scratchFolder(), 'boot.log');
    await guest(`errors: ${old}\n`, { golden, update: true });
    const result = await guest(`errors: ${fresh}\n`, { golden });
    expect([result.verdict, result.warnings]).toEqual([verdict, undefined]);
  });

  it.each([
    ['table at 00123000', 'table at 0012a000', 'pass'],
    ['table at 0012a000', 'table at 00123000', 'pass'],
    ['crc32: 1c291ca3', 'crc32: 1c291ca4', 'fail'],
    ['[    1.000000] test: checksum = 0xcbf43926', '[    1.000000] test: checksum = 0xdeadbeef', 'fail'],
    ['CRC32 of the kernel is 0x1c291ca3', 'CRC32 of the kernel is 0x1c291ca4', 'fail'],
    ['hash 9ae16a3b2f90404f', 'hash 9ae16a3b2f90404e', 'fail'],
    ['expected 0xcafef00d got 0xcafef00d', 'expected 0xcafef00d got 0xbaadf00d', 'fail'],
    ['got ffff888000001000', 'got ffff888000002000', 'pass'],
  ])('written with the line %j judges %j: %s', async (old, fresh, verdict) => {
    const golden = join(scratchFolder(), 'boot.log');
    await guest(`${old}\n`, { golden, update: true });
    expect((await guest(`${fresh}\n`, { golden })).verdict).toBe(verdict);
  });

  it('of a guest that is not Linux holds all values under strict, and still no addresses', async () => {
    const options = { golden: join(scratchFolder(), 'boot.log'), strict: true };
    await guest('read back 0xCAFEBABE\nheap at 0x200000\n', { ...options, update: true });
    expect((await guest('read back 0xCAFEBABE\nheap at 0x300000\n', options)).verdict).toBe('pass');
    expect((await guest('read back 0xFFFFFFFF\nheap at 0x200000\n', options)).reason).toBe('golden');
  });

  it('that masks a checksum matches with a warning', async () => {
    const options = { golden: scratchFile('boot.log', 'crc32: ADDR\n'), onMessage() {} };
    const { verdict, warnings } = await guest('crc32: 1c291ca3\n', options);
    expect([verdict, warnings]).toEqual(['pass', [expect.stringContaining('such as 1c291ca3')]]);
  });

  it('that masks a small number matches with a warning, and its diff leaves that line out', async () => {
    const options = { golden: scratchFile('boot.log', 'errors: ADDR 0xADDR\nready\n'), onMessage() {} };
    const { verdict, warnings } = await guest('errors: 00000003 0x00000\nready\n', options);
    expect([verdict, warnings]).toEqual(['pass', [expect.stringContaining('such as 00000003')]]);
    const { report } = await guest('new\nerrors: 00000003 0x00000\nready\n', options);
    expect(report?.diff?.filter((line) => /^[-+]/.test(line))).toEqual(['+new']);
  });

  it('is not rewritten by a run that fails', async () => {
    const golden = scratchFile('boot.log', MASKED);
    const result = await runToEnd(printing('other', THEN.halt, { golden, update: true, onMessage() {} }));
    expect([result.reason, readFileSync(golden, 'utf8')]).toEqual(['halt', MASKED]);
  });

  it('must exist unless it is being written', async () => {
    await expect(guest('', { golden: join(scratchFolder(), 'none') })).rejects.toThrow('Add --update');
  });
});
