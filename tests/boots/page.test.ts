import { readFileSync } from 'node:fs';
import { chromium } from 'playwright-core';
import { expect, onTestFinished, test } from 'vitest';
import { probeKernel } from '../support/guests.js';
import { startListening } from '../support/listening.js';
import { scratchFile } from '../support/scratch.js';
import { requireTool } from '../support/tools.js';

const PATIENCE = { timeout: 120_000, interval: 200 };

async function openPage(context, args) {
  const executablePath = requireTool(context, 'chromium');
  const { port } = await startListening(['serve', '--port', '0', ...args]);
  const browser = await chromium.launch({ executablePath, args: ['--disable-gpu', '--disable-quic'] });
  onTestFinished(() => browser.close());
  const page = await browser.newPage({ viewport: { width: 1200, height: 640 } });
  const origin = `http://127.0.0.1:${port}/`;
  const troubles = [];
  page.on('pageerror', (error) => troubles.push(error.message));
  page.on('console', (message) => message.type() === 'error' && troubles.push(message.text()));
  page.on('request', (request) => request.url().startsWith(origin) || troubles.push(request.url()));
  await page.goto(origin);
  const text = async (selector) => (await page.locator(selector).innerText()).replaceAll('\u00a0', ' ');
  const shows = (selector, pattern) => expect.poll(() => text(selector), PATIENCE).toMatch(pattern);
  return { page, troubles, text, shows };
}

test('Linux boots in the page, and answers a typed command', async (context) => {
  const { page, troubles, text, shows } = await openPage(context, []);
  await shows('.xterm-rows', /# \s*$/);
  await page.keyboard.type('uname -sm; echo $((6 * 7)); stty size\n');
  await shows('.xterm-rows', /^Linux x86_64\s*\n42\s*\n\d+ \d+/m);
  expect(await text('.xterm-rows')).toContain(`\n${await page.locator('.xterm-rows > div').count()} 1`);
  expect(await text('#state')).toBe('running');
  await shows('#speed', /^[\d.]+ MIPS$/);
  if (process.env.SCREENSHOT) await page.screenshot({ path: process.env.SCREENSHOT });

  await page.keyboard.type('poweroff -f\n');
  await shows('#state', /^pass: poweroff$/);
  expect(troubles).toEqual([]);
});

test('the form chooses the guest, and the page shows how it ended', async (context) => {
  const { page, troubles, text, shows } = await openPage(context, [probeKernel()]);
  await shows('#state', /^pass: poweroff$/);
  await shows('.xterm-rows', /entry16/);

  await page.fill('#cmdline', '<img src=x> probe=triple-fault');
  await page.selectOption('#entry', '64');
  await page.setInputFiles('#initrd', scratchFile('my.cpio', new Uint8Array(0x1234)));
  await page.click('#restart');
  await shows('#state', /^fail: triple-fault$/);
  expect(await text('#verdict')).toMatch(/entry64.*ramdisk_size=00001234.*cmdline: <img src=x> .*#UD/s);
  expect(await text('#verdict')).not.toContain('entry16');

  await page.setInputFiles('#kernel', scratchFile('notes.txt', 'no kernel'));
  await page.click('#restart');
  await shows('#state', /^error$/);
  expect(await text('#verdict')).toMatch(/is (not|text)/);

  await page.fill('#cmdline', 'probe=spin');
  const dataTransfer = await page.evaluateHandle(
    (bytes) => {
      const transfer = new DataTransfer();
      transfer.items.add(new File(['070701'], 'dropped.cpio'));
      transfer.items.add(new File([Uint8Array.from(bytes)], 'dropped.bzImage'));
      return transfer;
    },
    Array.from(readFileSync(probeKernel())),
  );
  await page.dispatchEvent('body', 'drop', { dataTransfer });
  await shows('.xterm-rows', /cmdline: probe=spin/);
  expect([await text('#kernel-name'), await text('#initrd-name')]).toEqual(['dropped.bzImage', 'dropped.cpio']);
  await page.click('#stop');
  await shows('#state', /^pass: quit$/);
  expect(troubles).toEqual([]);
});
