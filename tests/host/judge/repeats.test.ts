import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { runCase } from '../../../host/frontends/suite/run-case.js';
import { type BootOptions, boot } from '../../../host/index.js';
import { scratchFile, scratchFolder } from '../../support/scratch.js';
import { printing, runToEnd, THEN } from '../../support/tiny-guests.js';

const shell = (shown: string, options: BootOptions = {}) =>
  printing(shown, THEN.powerOff, { onMessage() {}, ...options });

/** A guest that reads its input, and then prints what a shell would: each typed line at a prompt, and its answer. */
function session(typed: string, answers: string[], options: BootOptions = {}): BootOptions {
  const lines = typed.split('\n');
  const guest = shell(lines.map((line, index) => `$ ${line}\n${answers[index]}`).join(''), options);
  const rom = guest.bios as Uint8Array;
  // The reset vector jumps to this code, which reads all the input from COM1 and then goes to the ROM's start:
  // mov cx, LENGTH; next: mov dx, 0x3fd; poll: in al, dx; test al, 1; jz poll;
  // mov dl, 0xf8; in al, dx; loop next; jmp 0xf000:0
  const read = `b9${Buffer.of(typed.length + 1, 0).toString('hex')}bafd03eca80174fbb2f8ece2f3ea000000f0`;
  rom.set(Buffer.from(read, 'hex'), 0x80);
  rom.set(Buffer.from('ea800000f0', 'hex'), 0xfff0);
  return guest;
}

const FRONT_ENDS = {
  async expect(guest: BootOptions, typed: string, patterns: string[]) {
    await using vm = await boot({ ...guest, expect: patterns });
    vm.type(`${typed}\n`);
    return (await vm.wait()).verdict;
  },
  async steps(options: BootOptions, typed: string, patterns: string[]) {
    const steps = [{ type: `${typed}\n` }, ...patterns.map((pattern) => ({ expect: pattern }))];
    return (await runCase({ name: 'a', baseName: 'a', options, steps, expectFailure: [] })).status;
  },
  async waitFor(guest: BootOptions, typed: string, patterns: string[]) {
    await using vm = await boot(guest);
    vm.type(`${typed}\n`);
    try {
      for (const pattern of patterns) await vm.waitFor(pattern);
      return 'pass';
    } catch {
      return 'fail';
    }
  },
};

describe.each(Object.entries(FRONT_ENDS))('a pattern that is repeated in %s', (_, check) => {
  test.each([
    ['a && echo OK; b && echo OK', ['OK\n'], 2, 'fail'],
    ['a && echo OK; b && echo OK', ['OK\nOK\n'], 2, 'pass'],
    ['a && echo OK\nb && echo OK', ['OK\n', ''], 2, 'fail'],
    ['a && echo OK\nb && echo OK', ['', 'OK\n'], 2, 'fail'],
    ['a && echo OK\na && echo OK', ['OK\n', ''], 2, 'fail'],
    ['a && echo OK\nb && echo OK', ['OK\n', 'OK\n'], 2, 'pass'],
    ['a && echo OK\nb && echo OK', ['OK\n', ''], 3, 'fail'],
    ['for t in a b; do $t && echo OK; done', ['OK\n'], 2, 'fail'],
    ['c() { $1 && echo OK; }; c a; c b', ['OK\n'], 2, 'fail'],
    ['a && echo OK', [''], 2, 'fail'],
    ['a && echo OK', ['OK\n'], 3, 'fail'],
    // These cases expect OK once for each time that it appears, in the echo of a typed line or in a command's output.
    ['echo OK', ['OK\n'], 2, 'pass'],
    ['a && echo OK', ['OK\n'], 2, 'pass'],
    ['echo OK > f; grep OK f', ['OK\n'], 3, 'pass'],
    ['a && echo OK\nb && echo OK', ['OK\n', 'OK\n'], 4, 'pass'],
  ])('after %j with the answers %j, %i times: %s', async (typed, answers, times, verdict) => {
    expect(await check(session(typed, answers), typed, Array(times).fill('OK'))).toBe(verdict);
  });
});

test('pairs with other text between them each take one answer', async () => {
  const typed = 'echo OK\nls\necho OK';
  const guest = session(typed, ['OK\n', 'bin\n', 'OK\n']);
  expect(await FRONT_ENDS.expect(guest, typed, ['OK', 'OK', 'bin', 'OK', 'OK'])).toBe('pass');
});

test('a pass that rests on an echo has a warning', async () => {
  await using vm = await boot(session('a && echo OK', ['OK\n'], { expect: ['OK', 'OK'] }));
  vm.type('a && echo OK\n');
  expect((await vm.wait()).warnings).toEqual([expect.stringContaining('an echo of your own words')]);
});

test('a pass on the echo of a whole line has a warning', async () => {
  const typed = 'a && cat <<END\nOK\nEND';
  await using vm = await boot(session(typed, ['', '', ''], { expect: 'OK' }));
  vm.type(`${typed}\n`);
  expect((await vm.wait()).warnings).toEqual([expect.stringContaining('is only the echo')]);
});

test.each([
  [/mount ok/, 'fail'],
  [/mount \S+/, 'pass'],
])("with the command's name in a message, %s gives %s", async (pattern, verdict) => {
  const typed = 'mount /a && report mount ok';
  await using vm = await boot(session(typed, [''], { expect: pattern }));
  vm.type(`${typed}\n`);
  expect((await vm.wait()).verdict).toBe(verdict);
});

describe.each(['expect', 'steps'] as const)('with a golden log and %s', (name) => {
  const typed = 'a && echo OK';
  const check = (answer: string, options: BootOptions) =>
    FRONT_ENDS[name](session(typed, [answer], options), typed, ['OK']);

  test('the echo does not end the run that writes the log', async () => {
    const golden = join(scratchFolder(), 'boot.log');
    expect(await check('', { golden, update: true })).toBe('fail');
    expect(await check('OK\n', { golden, update: true })).toBe('pass');
    expect(readFileSync(golden, 'utf8')).toBe(`$ ${typed}\nOK\n`);
    expect([await check('OK\n', { golden }), await check('', { golden })]).toEqual(['pass', 'fail']);
  });

  test('an old log that ends in the echo still matches, with a warning', async () => {
    const said: string[] = [];
    const options = { golden: scratchFile('boot.log', `$ ${typed}\n`), onMessage: (line: string) => said.push(line) };
    expect(await check('OK\n', options)).toBe('pass');
    expect(said).toEqual([expect.stringContaining('ends in the echo')]);
  });
});

test("the kernel's copy of two checks does not stand in for one of them", async () => {
  const cmdline = '-- -c "a && echo OK; b && echo OK"';
  const run = (answers: string) =>
    runToEnd(shell(`Command line: ${cmdline}\n${answers}`, { cmdline, expect: ['OK', 'OK'] }));
  expect([(await run('OK\n')).verdict, (await run('OK\nOK\n')).verdict]).toEqual(['fail', 'pass']);
});
