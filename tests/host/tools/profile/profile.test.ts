import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { newPage } from '../../../support/browser.js';
import { scratchFile, scratchFolder } from '../../../support/scratch.js';
import { runToEnd } from '../../../support/tiny-guests.js';
import { compile } from '../coverage/guests.js';
import { readFolded, totalOf } from './folded.js';

const CALLS = join(import.meta.dirname, 'calls.c');
const HOSTILE = '</script><img src=x onerror=alert(1)>&amp;';
const FOLDED_HOSTILE = HOSTILE.replace(';', '?');

async function profileOf(options, name = 'stacks') {
  const path = join(scratchFolder(), name);
  const messages = [];
  const result = await runToEnd({ ...options, profile: path, onMessage: (line) => messages.push(line) });
  expect(result.verdict).toBe('pass');
  return { path, result, messages, stacks: readFolded(path) };
}

/**
 * Returns the stacks that end in `spin`, each with its share of all the samples in `spin`, in tenths. The frames up to
 * and including `enter` are left out.
 */
function spinning(stacks) {
  const total = totalOf(stacks, /;spin$/);
  const found = Object.keys(stacks).filter((stack) => stack.endsWith('spin'));
  return Object.fromEntries(
    found.map((stack) => [stack.replace(/^.*?enter;/, ''), Math.round((10 * stacks[stack]) / total)]),
  );
}

const EXPECTED = {
  'boot;small;spin': 1,
  'boot;recurse;recurse;recurse;spin': 2,
  'boot;with_array;spin': 3,
  [`boot;${FOLDED_HOSTILE};spin`]: 4,
};

test.for(['-O0', '-O2 -fomit-frame-pointer', '-Os -fpic -fstack-clash-protection'])(
  'built with %s, the stacks are right, the same on both engines, and add up to the run',
  async (flags, context) => {
    const guest = compile(context, CALLS, `${flags} -fno-optimize-sibling-calls`);
    const { instructions, guestSeconds } = await runToEnd(guest);
    const { stacks, result } = await profileOf(guest);
    expect(spinning(stacks)).toEqual(EXPECTED);
    expect(totalOf(stacks, /./)).toBe(instructions);
    expect(result).toMatchObject({ instructions, guestSeconds });
    expect((await profileOf({ ...guest, engine: 'interpreter' })).stacks).toEqual(stacks);
  },
);

test('with an interval of 1, every instruction of a function is counted, with its callers', async (context) => {
  const guest = compile(context, join(import.meta.dirname, '../coverage/paths.c'), '-O0');
  const { stacks } = await profileOf({ ...guest, profileInterval: 1, append: 'other-case' });
  // `set_handler` has no branch and is called once, so it gets exactly one sample for each of its instructions.
  const listing = execFileSync('objdump', ['--disassemble=set_handler', '--no-show-raw-insn', guest.kernel], {
    encoding: 'utf8',
  });
  expect(stacks['flat;enter;boot;set_handler']).toBe(listing.match(/^ +[\da-f]+:\t/gm).length);
  const called = Object.keys(stacks).filter((stack) => /(hot_loop|choose|has)$/.test(stack));
  expect(called).toEqual(['flat;enter;boot;choose', 'flat;enter;boot;has', 'flat;enter;boot;hot_loop']);
});

test('it samples whichever CPU is running', async (context) => {
  const { stacks } = await profileOf({ ...compile(context, CALLS, '-O0'), cpus: 2, append: 'second-cpu' });
  const { 'boot;small;spin': moved, ...others } = EXPECTED;
  expect(spinning(stacks)).toEqual({ ...others, 'secondary;small;spin': moved });
});

test('a System.map gives names too, and with no symbols there is a warning', async (context) => {
  const guest = compile(context, CALLS, '-O0');
  const map = scratchFile('System.map', execFileSync('nm', ['-n', guest.kernel]));
  expect(spinning((await profileOf({ ...guest, symbols: map })).stacks)).toMatchObject({ 'boot;with_array;spin': 3 });
  const { stacks, messages, result } = await profileOf({ ...guest, symbols: undefined });
  expect(stacks).toEqual({ '[unknown]': result.instructions });
  expect(messages).toEqual([expect.stringContaining('names no function')]);
});

test('in a browser the flame graph draws, zooms and searches, and a name stays text', async (context) => {
  const { path } = await profileOf(compile(context, CALLS, '-O0'), 'flame.html');
  expect(readFileSync(path, 'utf8')).not.toContain('<img');
  const page = await newPage(context);
  const troubles = [];
  page.on('pageerror', (error) => troubles.push(error.message));
  page.on('console', (message) => troubles.push(message.text()));
  page.on('request', (request) => request.isNavigationRequest() || troubles.push(request.url()));
  await page.goto(pathToFileURL(path).href);
  const frame = (name: string) => page.locator('#graph').getByText(name, { exact: true });
  const shareOf = async (name: string) =>
    (await frame(name).boundingBox()).width / (await frame('all').boundingBox()).width;

  expect(await shareOf('with_array')).toBeCloseTo(0.3, 1);
  expect(await shareOf(HOSTILE)).toBeCloseTo(0.4, 1);
  await frame('small').hover();
  expect(await page.locator('#detail').innerText()).toMatch(/^small: [\d,]+ instructions, (9|10)\.\d\d%$/);
  await page.getByLabel('Find a function').fill('recurse');
  expect(await page.locator('#matched').innerText()).toMatch(/^(19|20)\.\d\d% matched$/);
  expect(await page.locator('.match').count()).toBe(3);
  await frame('with_array').click();
  expect([await shareOf('with_array'), await frame('small').count()]).toEqual([1, 0]);
  await page.getByText('Show all').click();
  expect(await frame('small').count()).toBe(1);
  expect({ troubles, images: await page.locator('img').count() }).toEqual({ troubles: [], images: 0 });
});
