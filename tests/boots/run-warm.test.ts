import { spawn } from 'node:child_process';
import { once } from 'node:events';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { cacheFolder } from '../../images/cache.js';
import { cdImage } from '../bios/pc/booted.js';
import { CLI, zeropage } from '../support/cli.js';
import { stockImage } from '../support/guests.js';
import { scratchFile, scratchFolder } from '../support/scratch.js';

const stock = await stockImage('cloud-amd64');
const kernel = scratchFile('bzImage', fs.readFileSync(stock.kernel));
const cache = scratchFolder();
fs.symlinkSync(join(cacheFolder(), 'packages'), join(cache, 'packages'));
const env = { ZEROPAGE_CACHE: cache };
const warm = join(cache, 'warm');

/**
 * Lists the cached machines. A run that boots always replaces its cached machine, so an unchanged list shows that a run
 * used the cache.
 */
function entries() {
  return (fs.existsSync(warm) ? fs.readdirSync(warm) : []).map((name) => {
    const { ino, birthtimeMs } = fs.statSync(join(warm, name));
    return `${name} ${ino} ${birthtimeMs}`;
  });
}

/** Runs a script, and returns all the outputs of the run except its wall time. */
async function run(script: string, options: string[] = [], more = {}) {
  const [log, file] = ['log', 'result'].map((name) => join(scratchFolder(), name));
  const args = ['run', kernel, '--log', log, '--result', file, ...options, '--', 'sh', '-c', script];
  const { status, stdout } = await zeropage(args, { env: { ...env, ...more } });
  const { wallSeconds: _, ...result } = JSON.parse(fs.readFileSync(file, 'utf8'));
  return { status, stdout, log: fs.readFileSync(log, 'latin1'), result };
}

const SCRIPT = 'cat /proc/uptime /proc/interrupts; head -c 16 /dev/urandom | md5sum; echo hi >/dev/kmsg; poweroff -f';

test('a warm run is the cold run and the uncached run, byte for byte, on either engine', async () => {
  const uncached = await run(SCRIPT, ['--no-cache']);
  expect(entries()).toEqual([]);
  expect(uncached.log).toMatch(/Linux version.*hi/s);
  // Two runs that start together both boot, and each stores a complete cached machine.
  expect(await Promise.all([run(SCRIPT), run(SCRIPT)])).toEqual([uncached, uncached]);
  const kept = entries();
  expect(await run(SCRIPT)).toEqual(uncached);
  expect(await run(SCRIPT, ['--engine', 'interpreter'])).toEqual(uncached);
  expect([kept.length, entries()]).toEqual([1, kept]);
});

test('another command, variable, file, module or clock stays warm', async () => {
  const kept = entries();
  const module = join(stock.modules, 'kernel/drivers/net/dummy.ko');
  const options = ['--env', 'A=b', '--copy', scratchFile('c', 'd\n'), '--load', module, '--clock', 'real'];
  const { stdout } = await run('echo $A; cat /c; cut -d" " -f1 /proc/modules; date +%s', options);
  expect(stdout).toMatch(/^b\nd\ndummy\n\d+\n$/);
  expect(Math.abs(Number(stdout.split('\n')[3]) - Date.now() / 1000)).toBeLessThan(600);
  expect(entries()).toEqual(kept);
});

test('the guest timeout counts from power-on', async () => {
  const { result } = await run('sleep 100', ['--guest-timeout', '20']);
  expect(result).toMatchObject({ reason: 'timeout', guestSeconds: expect.closeTo(20, 2) });
  const early = await run('true', ['--guest-timeout', '0.001']);
  expect([early.status, early.log.includes('init is running')]).toEqual([124, false]);
});

test('a damaged entry is rebuilt', async () => {
  const path = join(warm, fs.readdirSync(warm)[0]);
  const whole = fs.readFileSync(path);
  const { atime, mtime } = fs.statSync(path);
  fs.writeFileSync(path, Buffer.from(whole).fill(0x55, whole.length >> 1, (whole.length >> 1) + 8));
  fs.utimesSync(path, atime, mtime);
  const { status, log } = await run('true');
  expect([status, log.match(/init is running/g)?.length]).toEqual([0, 1]);
  expect(fs.readFileSync(path).equals(whole)).toBe(true);
});

test('a run that is killed as it boots leaves no entry', async () => {
  const kept = entries();
  const args = [CLI, 'run', kernel, '--seed', '1', '--log', '/dev/stdout', '--', 'true'];
  const child = spawn('sh', ['-c', '"$@" | cat', 'sh', process.execPath, ...args], {
    env: { ...process.env, ...env },
    detached: true,
  });
  await once(child.stdout, 'data');
  process.kill(-child.pid, 'SIGKILL');
  await once(child, 'close');
  expect(entries()).toEqual(kept);
});

test('a rebuilt kernel of the same size and date boots afresh, and the older entry makes room', async () => {
  const [kept] = entries();
  const { atime, mtime } = fs.statSync(kernel);
  const rebuilt = fs.readFileSync(kernel);
  rebuilt.write('Testing', rebuilt.indexOf('Probing EDD'));
  fs.writeFileSync(kernel, rebuilt);
  fs.utimesSync(kernel, atime, mtime);
  expect((await run('true', [], { ZEROPAGE_WARM_LIMIT: '120M' })).log).toContain('Testing EDD');
  expect(entries()).toHaveLength(1);
  expect(entries()).not.toContain(kept);
});

test("a disk's new content shows in a warm run", async () => {
  const disk = scratchFile('disk.img', 'old'.padEnd(512));
  const options = ['--modules', stock.modules, '--disk-rw', disk];
  expect((await run('head -c 3 /dev/vda; printf new >/dev/vda', options)).stdout).toBe('old');
  const kept = entries();
  expect((await run('head -c 3 /dev/vda', options)).stdout).toBe('new');
  expect(entries()).toEqual(kept);
});

test('a bootable CD stays a drive when the cached machine is restored', async () => {
  const cd = scratchFile('cd.iso', cdImage({ image: Buffer.alloc(512) }));
  expect(await run('echo ran', ['--cdrom', cd])).toMatchObject({ status: 0, stdout: 'ran\n' });
});
