import { execFileSync } from 'node:child_process';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { shellQuote, toArguments } from '../../../host/options/arguments.js';
import { checkOptions } from '../../../host/options/settings.js';

describe('options', () => {
  it('have the documented defaults', () => {
    expect(checkOptions({})).toMatchObject({
      commandLine: 'console=ttyS0 earlyprintk=ttyS0',
      memory: 512 * 2 ** 20,
      engine: 'jit',
      seed: 0n,
      clock: 'virtual',
      timeout: 300,
      initrd: [],
    });
  });

  it.each(['1g', '1G', '1GiB', '1 GB', '1024', 1024, '1024m', '1048576 KiB', ' 1.0Gi '])(
    'read %j as 1 GiB',
    (memory) => {
      expect(checkOptions({ memory }).memory).toBe(2 ** 30);
    },
  );

  it('append to the default line, or replace it byte for byte', () => {
    expect(checkOptions({ append: 'a="b c"' }).commandLine).toBe('console=ttyS0 earlyprintk=ttyS0 a="b c"');
    expect(checkOptions({ cmdline: ' é ' }).commandLine).toBe(' é ');
    expect(checkOptions({ cmdline: '' }).commandLine).toBe('');
  });

  it('take a timeout of 0 as none, and have none under a debugger', () => {
    expect(checkOptions({ timeout: '0' }).timeout).toBe(Infinity);
    expect(checkOptions({ gdb: 0 }).timeout).toBe(Infinity);
    expect(checkOptions({ gdb: 0, timeout: '1.5s' }).timeout).toBe(1.5);
  });

  it.each([
    [{ memory: 'lots' }, '--memory takes a size such as 512M or 2G, not "lots".'],
    [{ memory: '65G' }, '--memory takes a size from 2 MiB to 64 GiB, not "65G".'],
    [{ entry: 48 }, '--entry takes 16, 32, 64, efi, efi-handover, multiboot2 or pvh, not 48.'],
    [{ timeout: -1 }, '--timeout takes a number of seconds, or 0 for no limit, not -1.'],
    [{ timeout: '' }, '--timeout takes a number of seconds'],
    [{ seed: 1.5 }, '--seed takes a whole number'],
    [{ expect: ['a', ''] }, '--expect takes text that is not empty'],
    [{ expectRegex: '(' }, '--expect-regex takes a regular expression (unterminated group)'],
    [{ setupData: 'file' }, '--setup-data takes TYPE:FILE'],
    [{ kernel: '' }, 'KERNEL takes a path'],
    [{ append: 'a', cmdline: 'b' }, '--append does not go with --cmdline'],
    [{ kernel: 'k', restore: 's' }, 'KERNEL does not go with --restore'],
    [{ update: true }, '--update needs --golden'],
    [{ 'guest-timeout': 1 }, 'Did you mean "guestTimeout"?'],
    [{ memroy: 1 }, 'Did you mean "memory"?'],
  ])('refuse %j', (options, message) => {
    expect(() => checkOptions(options as never)).toThrow(message);
  });
});

describe('the command line for some options', () => {
  it('has a flag for each value', () => {
    const options = { kernel: '-k', initrd: ['a', 'b'], allowOops: true, stats: false, guestTimeout: 2 };
    expect(toArguments(options).join(' ')).toBe('./-k --initrd a --initrd b --allow-oops --guest-timeout 2');
  });

  it('keeps the order in which the expectations were written', () => {
    const options = { expectRegex: 'a+', expect: 'b' };
    expect(checkOptions(options).expectations).toEqual([/a+/, 'b']);
    expect(toArguments(options)).toEqual(['--expect-regex', 'a+', '--expect', 'b']);
  });

  it('comes through a shell unchanged', () => {
    const words = fc.sample(fc.string(), { numRuns: 200, seed: 1 });
    const printed = execFileSync('sh', ['-c', `printf '%s\\n' ${words.map(shellQuote).join(' ')}`]).toString();
    expect(printed.split('\n').slice(0, -1)).toEqual(words);
  });
});
