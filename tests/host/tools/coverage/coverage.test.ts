import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { join, normalize } from 'node:path';
import { expect, test } from 'vitest';
import { readSections } from '../../../../bios/elf.js';
import { InputError } from '../../../../common/input-error.js';
import { Coverage } from '../../../../host/tools/coverage/coverage.js';
import { completeDraft, markAsHit, Tracefile } from '../../../../host/tools/coverage/lcov.js';
import { Random } from '../../../core-asm/support/random.js';
import { zeropage } from '../../../support/cli.js';
import { scratchFile, scratchFolder } from '../../../support/scratch.js';
import { runToEnd } from '../../../support/tiny-guests.js';
import { requireTool } from '../../../support/tools.js';
import { compile, lineWith, readLcov } from './guests.js';

const PATHS = join(import.meta.dirname, 'paths.c');
const MOVING = join(import.meta.dirname, 'moving.s');

async function cover(options) {
  const coverage = join(scratchFolder(), 'coverage.info');
  const messages = [];
  const result = await runToEnd({ ...options, coverage, onMessage: (line) => messages.push(line) });
  return { ...readLcov(coverage), path: coverage, result, messages };
}

/**
 * Computes the expected counts with other tools: QEMU traces each instruction, objdump lists them, and addr2line gives
 * their lines.
 */
function coverageByQemu(context, kernel: string) {
  const log = join(scratchFolder(), 'trace');
  const qemu = requireTool(context, 'qemu-system-i386', 'qemu-system-x86');
  const oneByOne = spawnSync(qemu, ['-help'], { encoding: 'utf8' }).stdout.includes('one-insn-per-tb')
    ? '-accel tcg,one-insn-per-tb=on'
    : '-singlestep';
  const flags = `-display none -nodefaults -device isa-debug-exit,iobase=0xf4 ${oneByOne} -d in_asm -dfilter 0x100000+0x8000`;
  expect(spawnSync(qemu, [...flags.split(' '), '-D', log, '-kernel', kernel]).status).toBe(15);
  const addressesIn = (text: string, pattern: RegExp) =>
    [...text.matchAll(pattern)].map(([, digits]) => Number(`0x${digits}`));
  const ran = new Set(addressesIn(readFileSync(log, 'utf8'), /^0x([\da-f]+):/gm));
  const listing = execFileSync('objdump', ['-d', '--no-show-raw-insn', kernel], { encoding: 'utf8' });
  const all = addressesIn(listing, /^ +([\da-f]+):\t/gm);
  const input = all.map((address) => address.toString(16)).join('\n');
  const places = execFileSync('addr2line', ['-e', kernel], { input, encoding: 'utf8' }).split('\n');
  const lines = {};
  for (const [index, address] of all.entries()) {
    const place = /^\/.*:[1-9]\d*/.exec(places[index])?.[0];
    if (place) lines[normalize(place)] |= Number(ran.has(address));
  }
  return lines;
}

test.for(['-O0 -gdwarf-4', '-O0 -gdwarf-5', '-O2 -gdwarf-4 -gz', '-O2 -gdwarf-5', '-O1 -gdwarf-3 -gdwarf64'])(
  'built with %s, the lines are those that QEMU runs, on both engines',
  async (flags, context) => {
    const guest = compile(context, PATHS, flags);
    // addr2line in binutils 2.40 names the wrong file for DWARF 5, so it is given the same code built with DWARF 4.
    const expected = coverageByQemu(context, compile(context, PATHS, flags.replace('dwarf-5', 'dwarf-4')).kernel);
    expect(expected[lineWith(PATHS, 'sink ^= 0x40000000')]).toBe(1);
    expect(expected[lineWith(PATHS, 'sink = 4')]).toBe(0);
    for (const engine of ['jit', 'interpreter']) {
      const { lines, functions, result } = await cover({ ...guest, engine, stats: true });
      expect(result.verdict).toBe('pass');
      expect(result.statistics.translatedRegions > 0).toBe(engine === 'jit');
      expect(lines).toEqual(expected);
      expect(functions).toMatchObject({ hot_loop: 1, choose: 1, on_divide_error: 1, never_called: 0 });
    }
  },
);

test('code counts wherever it is moved to, and other code in its place does not', async (context) => {
  const { lines, result } = await cover(compile(context, MOVING));
  expect(result.verdict).toBe('pass');
  const source = readFileSync(MOVING, 'utf8').split('\n');
  const never = (place: string) => source[Number(place.split(':').at(-1)) - 1].includes('# never');
  expect(Object.keys(lines).length).toBeGreaterThan(17);
  expect(lines).toEqual(Object.fromEntries(Object.keys(lines).map((place) => [place, never(place) ? 0 : 1])));
});

test.for([0, 1, 2, 3])(
  'under schedule %i it covers every CPU, and leaves the run as it is',
  async (schedule, context) => {
    const guest = { ...compile(context, PATHS, '-O0'), cpus: 2, append: 'second-cpu', schedule };
    const { instructions, guestSeconds, output } = await runToEnd(guest);
    const { lines, result } = await cover({ ...guest, profile: join(scratchFolder(), 'stacks') });
    expect(result).toMatchObject({ verdict: 'pass', instructions, guestSeconds, output });
    if (schedule === 0) expect(lines[lineWith(PATHS, 'on the second CPU')]).toBe(1);
  },
);

test('a run that fails is covered, and a restored one covers only what follows', async (context) => {
  const { kernel, ...guest } = compile(context, PATHS, '-O0');
  const failed = await cover({ kernel, ...guest, successCode: 1 });
  expect(failed).toMatchObject({ result: { verdict: 'fail' }, functions: { hot_loop: 1 } });
  const snapshot = join(scratchFolder(), 'snapshot');
  await runToEnd({ kernel, ...guest, expect: 'done', save: snapshot });
  const { lines, functions } = await cover({ ...guest, restore: snapshot });
  expect([functions.hot_loop, lines[lineWith(PATHS, 'out(0xf4, 7)')]]).toEqual([0, 1]);
});

test('a file that was not booted gets zeros and a warning, even at the same addresses', async (context) => {
  const [guest, other] = [compile(context, PATHS, '-O0'), compile(context, MOVING)];
  const { lines, messages, functions } = await cover({ ...guest, symbols: [other.kernel, guest.kernel] });
  expect(messages).toEqual([expect.stringContaining(`no code of ${other.kernel} ran`)]);
  expect(new Set(Object.keys(lines).flatMap((place) => (place.startsWith(MOVING) ? lines[place] : [])))).toEqual(
    new Set([0]),
  );
  expect(functions.hot_loop).toBe(1);
});

test('a suite adds up its tests, and genhtml renders the sum', async (context) => {
  const { kernel } = compile(context, PATHS, '-O0');
  const cwd = scratchFolder();
  const suite = (
    more: string,
  ) => `defaults: { kernel: ${kernel}, symbols: ${kernel}, memory: 8M, successCode: 7${more} }
tests: [{ name: paths, matrix: { append: [plain, other-case] } }]`;
  scratchFile('flag.yaml', suite(''), cwd);
  scratchFile('key.yaml', suite(', coverage: key.info'), cwd);
  expect(await zeropage(['test', 'flag.yaml', '--coverage', 'new/flag.info'], { cwd })).toMatchObject({ status: 0 });
  expect(await zeropage(['test', 'key.yaml'], { cwd })).toMatchObject({ status: 0 });
  const { lines, functions } = readLcov(join(cwd, 'new/flag.info'));
  expect(['case 1:', 'case 4:', 'case 5:'].map((text) => lines[lineWith(PATHS, text)])).toEqual([2, 1, 0]);
  expect(functions).toMatchObject({ choose: 2, never_called: 0 });
  expect(readLcov(join(cwd, 'key.info'))).toEqual({ lines, functions });
  const overwriting = await zeropage(['test', 'flag.yaml', '--coverage', kernel], { cwd });
  expect(overwriting).toMatchObject({ status: 2, stderr: expect.stringContaining('would overwrite it') });

  const genhtml = spawnSync(requireTool(context, 'genhtml', 'lcov'), ['key.info', '-o', 'html'], {
    cwd,
    encoding: 'utf8',
  });
  const counts = Object.values(lines);
  expect(genhtml.stdout).toContain(`(${counts.filter(Boolean).length} of ${counts.length} lines)`);
  expect(genhtml.status).toBe(0);
});

test('files that cannot give coverage are refused before the run', async (context) => {
  const guest = compile(context, PATHS, '-O0');
  const changed = (flag: string) => {
    const path = join(scratchFolder(), 'changed.elf');
    execFileSync('objcopy', [flag, guest.kernel, path]);
    return path;
  };
  const coverage = join(scratchFolder(), 'coverage.info');
  for (const [symbols, cause] of [
    [undefined, '--coverage needs --symbols'],
    [scratchFile('System.map', '00100000 T _start\n'), 'it is not an ELF file'],
    [changed('--strip-debug'), 'it has no DWARF'],
    [changed('--only-keep-debug'), 'it has no code'],
    [compile(context, PATHS, '-c').kernel, 'a module or an object file'],
  ]) {
    await expect(runToEnd({ ...guest, symbols, coverage })).rejects.toThrow(cause);
  }
  expect(existsSync(coverage)).toBe(false);
});

test.for(['-O0 -gdwarf-4', '-O2 -gdwarf-5', '-O2 -gdwarf-4 -gz'])(
  'damaged DWARF from %s is read or refused',
  async (flags, context) => {
    const whole = readFileSync(compile(context, PATHS, flags).kernel);
    const sections = readSections({ name: '', bytes: whole }).sections.filter(({ name }) =>
      /^\.debug_(line|info|abbrev)/.test(name),
    );
    const random = new Random(23);
    let refusals = 0;
    for (let round = 0; round < 300; round++) {
      const bytes = Buffer.from(whole);
      const { offset, size } = random.pick(sections);
      for (let count = 0; count < 4; count++)
        bytes[offset + random.below(round % 2 ? size : Math.min(size, 80))] = random.below(256);
      try {
        const text = Buffer.from(await new Coverage([{ name: 'k', bytes }]).finish(() => {})).toString();
        expect(text.replace(/^(TN:|SF:.+|(FN|FNDA):\d+,.+|DA:\d+,0|(FN|L)[FH]:\d+|end_of_record)\n/gm, '')).toBe('');
      } catch (error) {
        if (!(error instanceof InputError)) throw error;
        refusals++;
      }
    }
    expect(refusals).toBeGreaterThan(10);
  },
);

test('another thread gives the same file and the same error, and leaves the bytes that it was given alone', async (context) => {
  const outcome = (bytes, onThread) =>
    new Coverage([{ name: 'k', bytes }], onThread)
      .finish(() => {})
      .then((text) => Buffer.from(text).toString(), String);
  for (const flags of ['-O2 -gdwarf-5', '-O2 -gdwarf-4 -gz']) {
    const bytes = readFileSync(compile(context, PATHS, flags).kernel);
    const onThread = await outcome(bytes, true);
    expect(onThread).toContain('FNDA:0,never_called');
    expect(onThread).toBe(await outcome(bytes, false));
  }
  const bytes = readFileSync(compile(context, PATHS, '-O0 -gdwarf-4').kernel);
  const LINE_RANGE = 14;
  bytes[readSections({ name: '', bytes }).sections.find(({ name }) => name === '.debug_line').offset + LINE_RANGE] = 0;
  expect(await outcome(bytes, true)).toContain('cannot read the DWARF of k: a line program has a range');
});

test('a hit lands on its own count, also after names that are not ASCII', () => {
  const tracefile = new Tracefile();
  const source = tracefile.source('größe.c');
  tracefile.counterOfFunction(source, 'größe', 3);
  const hits = [tracefile.counterOfFunction(source, 'z,z', 120), tracefile.counterOfLine(source, 120)];
  tracefile.counterOfLine(source, 3);
  const { draft, offsets } = tracefile.draft();
  for (const counter of [...hits, ...hits]) markAsHit(draft, offsets[counter]);
  expect(Buffer.from(completeDraft(draft)).toString().split('\n')).toEqual([
    ...['TN:', 'SF:größe.c', 'FN:3,größe', 'FN:120,z?z', 'FNDA:0,größe', 'FNDA:1,z?z', 'FNF:2', 'FNH:1'],
    ...['DA:3,0', 'DA:120,1', 'LF:2', 'LH:1', 'end_of_record', ''],
  ]);
});
