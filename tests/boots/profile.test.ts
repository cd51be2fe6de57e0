import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { readFolded, totalOf } from '../host/tools/profile/folded.js';
import { newPage } from '../support/browser.js';
import { zeropage } from '../support/cli.js';
import { STOCK_NAMES, stockImage } from '../support/guests.js';
import { scratchFolder } from '../support/scratch.js';

const KERNELS = process.env.ZEROPAGE_ALL_KERNELS ? STOCK_NAMES : (['cloud-amd64'] as const);

test.for(KERNELS)(
  "with no symbols, the profile of %s agrees with the kernel's own timing of initcalls",
  async (name) => {
    const { kernel, initrd } = await stockImage(name);
    const profile = join(scratchFolder(), 'stacks');
    const options = ['--append', 'initcall_debug ignore_loglevel', '--expect', 'Run /init', '--profile', profile];
    const { status, stdout, stderr } = await zeropage(['boot', kernel, '--initrd', initrd, ...options]);
    expect(status, stderr).toBe(0);
    // Time each initcall by the log's timestamps. The duration that the kernel itself prints is too coarse, because the
    // kernel counts in jiffies until it has a clock source.
    const stamps = (word: string) =>
      new Map(
        Array.from(stdout.matchAll(new RegExp(`([\\d.]+)\\] ${word} +(\\w+)\\+`, 'g')), ([, time, call]) => [
          call,
          1e6 * Number(time),
        ]),
      );
    const starts = stamps('calling');
    const timed = new Map([...stamps('initcall')].map(([call, end]) => [call, end - starts.get(call)]));
    const stacks = readFolded(profile);
    const costs = [...timed.keys()].map((call) => ({
      call,
      count: totalOf(stacks, new RegExp(`do_one_initcall;${call}(;|$)`)),
    }));
    const costliest = costs.sort((a, b) => b.count - a.count).slice(0, 3);
    // The guest runs at most 4,000 instructions per microsecond. Divide each initcall's instruction count by the most
    // that could have run in its duration. A duration includes waits, so a ratio can be far below 1. Only the largest
    // ratio is expected to be near 1.
    const shares = costliest.map(({ call, count }) => count / (4000 * timed.get(call)));
    expect(Math.max(...shares), JSON.stringify(costliest)).toBeGreaterThan(0.6);
    expect(Math.max(...shares), JSON.stringify(costliest)).toBeLessThan(1.4);
    const named = totalOf(stacks, /^[^[]/);
    expect(totalOf(stacks, /^(ret_from_fork|\w*_startup|\w*start_kernel|startup_32|asm_)/) / named).toBeGreaterThan(
      0.9,
    );
  },
);

test.runIf(process.env.SCREENSHOT)('the picture for docs/profile.md', async (context) => {
  const profile = join(scratchFolder(), 'boot.html');
  expect(await zeropage(['boot', '--expect', 'Run /init', '--profile', profile])).toMatchObject({ status: 0 });
  const page = await newPage(context);
  await page.goto(pathToFileURL(profile).href);
  await page.locator('#graph [title^="do_one_initcall:"]').last().click();
  await page.screenshot({ path: process.env.SCREENSHOT, clip: { x: 0, y: 0, width: 1200, height: 440 } });
});
