import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, constants, existsSync, openSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { boot } from '../../host/index.js';
import { zeropage } from '../support/cli.js';
import { scratchFile, scratchFolder } from '../support/scratch.js';
import { printing, printingRom, THEN } from '../support/tiny-guests.js';
import { eventually, runQemu, startQemu, words } from './support.js';

function folderWithFifo() {
  const cwd = scratchFolder();
  execFileSync('mkfifo', ['fifo'], { cwd });
  return cwd;
}

const line = (options: string) =>
  words(`-display none -m 8 ${options}`, ['-bios', scratchFile('rom', printingRom('x'.repeat(4000), THEN.again))]);
const env = { ZEROPAGE_OPTIONS: '--timeout 1' };

test.concurrent.each([
  '-serial file:fifo',
  '-chardev null,id=c,logfile=fifo -serial chardev:c',
  '-serial unix:socket,server=on',
  '-qmp unix:socket,server=on',
  '-D fifo',
  '-pidfile fifo',
  '-smbios type=11,path=fifo',
  '-fw_cfg name=opt/a,file=fifo',
  '-nic user,id=n -object filter-dump,id=d,netdev=n,file=fifo',
])('the timeout holds while nothing opens the other end of %s', async (options) => {
  const { status, stderr } = await runQemu(line(options), { cwd: folderWithFifo(), env });
  expect([status, stderr]).toEqual([124, expect.stringContaining('the timeout ran out while waiting for')]);
});

test('the timeout holds while the reader of a FIFO reads nothing', async () => {
  const cwd = folderWithFifo();
  const reader = openSync(join(cwd, 'fifo'), constants.O_RDONLY | constants.O_NONBLOCK);
  onTestFinished(() => closeSync(reader));
  expect((await runQemu(line('-serial file:fifo'), { cwd, env })).status).toBe(124);
});

test.each(['-serial file:fifo', '-fw_cfg name=opt/a,file=fifo'])('a signal ends the wait for %s', async (options) => {
  const cwd = folderWithFifo();
  const { child } = startQemu(line(`${options} -D log`), { cwd });
  await eventually(() => expect(existsSync(join(cwd, 'log'))).toBe(true));
  // The signal is repeated, because one that arrives just before zeropage notices that it is blocked can be lost.
  const repeat = setInterval(() => child.kill('SIGTERM'), 200);
  onTestFinished(() => clearInterval(repeat));
  const [status, signal] = await once(child, 'close');
  expect(signal ?? status).toBeOneOf(['SIGTERM', 0]);
});

test.each(['pcap', 'record', 'replay', 'golden', 'result', 'screenshot', 'save', 'profile'])(
  "the API's timeout holds while nothing opens the FIFO of %s",
  async (name) => {
    const options = {
      [name]: join(folderWithFifo(), 'fifo'),
      timeout: 1,
      ...(name === 'pcap' && { net: 'isolated' as const }),
    };
    const run = async () => (await boot(printing('a\n', THEN.powerOff, options))).wait();
    await expect(run()).rejects.toThrow('the timeout ran out while waiting for');
  },
);

test("a suite's report waits for the reader of a FIFO no longer than a test's timeout", async () => {
  const bios = scratchFile('rom', printingRom('', THEN.powerOff));
  const suite = scratchFile('suite.yaml', JSON.stringify({ tests: [{ name: 'a', bios, memory: '16M', timeout: 1 }] }));
  const { status, stderr } = await zeropage(['test', suite, '--junit', 'fifo'], { cwd: folderWithFifo() });
  expect([status, stderr]).toEqual([124, expect.stringContaining('while waiting for fifo')]);
});
