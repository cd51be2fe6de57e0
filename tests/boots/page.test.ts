import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { assemble } from '../core-asm/support/assemble.js';
import { newPage } from '../support/browser.js';
import { ROOT, zeropage } from '../support/cli.js';
import { probeKernel } from '../support/guests.js';
import { startListening } from '../support/listening.js';
import { scratchFile } from '../support/scratch.js';

const PATIENCE = { timeout: 240_000, interval: 200 };

/** A Multiboot kernel that writes "<b>" in yellow on blue to the VGA screen, and spins. */
const VGA_KERNEL = `
header: .long 0x1badb002, 0x10000, -(0x1badb002 + 0x10000), header, header, 0, 0, start
start:  mov dword ptr [0xb8000], 0x1e621e3c
        mov word ptr [0xb8004], 0x1e3e
        jmp .`;

/**
 * A Multiboot kernel that sets a mode of 64 by 32 pixels and waits for a key. It then writes the key's scan code to the
 * red component of the first pixel.
 */
const PAINTER = `
header: .long 0x1badb002, 0x10000, -(0x1badb002 + 0x10000), header, header, 0, 0, start
start:  .irp pair, 0x400001, 0x200002, 0x200003, 0x410004
        mov dx, 0x1ce; mov eax, \\pair; out dx, ax; inc dx; shr eax, 16; out dx, ax
        .endr
poll:   in al, 0x64; test al, 1; jz poll
        in al, 0x60
        mov [0xfd000002], al
idle:   in al, 0x64; jmp idle`;

async function openPage(context, args) {
  const page = await newPage(context);
  const { port } = await startListening(['serve', '--port', '0', ...args]);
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

  await page.setInputFiles('#kernel', scratchFile('vga', assemble(VGA_KERNEL, 32, 0x100000)));
  await page.selectOption('#entry', '');
  await page.click('#restart');
  await page.click('#vga-tab');
  await shows('#vga', /^<b>/);
  const cell = await page.locator('#vga span').first().getAttribute('style');
  expect(cell).toBe('color: rgb(255, 255, 85); background: rgb(0, 0, 170);');

  await page.setInputFiles('#kernel', scratchFile('painter', assemble(PAINTER, 32, 0x100000)));
  await page.selectOption('#machine', 'pc');
  await page.click('#restart');
  await page.locator('#picture').waitFor({ timeout: PATIENCE.timeout });
  await page.keyboard.press('q');
  const picture = () =>
    page.locator('#picture').evaluate((it) => [it.width, ...it.getContext('2d').getImageData(0, 0, 1, 1).data]);
  await expect.poll(picture, PATIENCE).toEqual([64, 0x10, 0, 0, 255]);

  await page.click('#stop');
  await shows('#state', /^pass: quit$/);
  expect(troubles).toEqual([]);
});

test("zeropage/web boots a guest in someone's own page, with no bundler", async (context) => {
  const page = await newPage(context);
  await page.route('http://localhost/', (route) => route.fulfill({ contentType: 'text/html', body: '' }));
  await page.route(/^http:\/\/localhost\/./, (route) =>
    route.fulfill({ path: ROOT + new URL(route.request().url()).pathname }),
  );
  await page.goto('http://localhost/');
  const entry = JSON.parse(readFileSync(`${ROOT}package.json`, 'utf8')).exports['./web'].default;
  // The code is passed as a string, because vitest would rewrite the import.
  const outcome = await page.evaluate(`(async () => {
    const { boot } = await import('${entry}');
    const kernel = new Uint8Array(await (await fetch('images/probe/probe.bzImage')).arrayBuffer());
    const vm = await boot({ kernel, append: 'hello' });
    return [(await vm.waitFor(/cmdline: .* (\\w+)\\n/))[1], (await vm.wait()).reason];
  })()`);
  expect(outcome).toEqual(['hello', 'poweroff']);
});

test('serve refuses a network that the page cannot have', async () => {
  const { status, stderr } = await zeropage(['serve', '--net', 'host', '--port', '0']);
  expect([status, stderr]).toEqual([2, expect.stringContaining('Use --net isolated')]);
});
