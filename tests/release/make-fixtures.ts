/**
 * Makes a released version write its fixtures: the files that later versions must still open. Run it once per release:
 * `npx vite-node --script tests/release/make-fixtures.ts COMMIT`.
 */
import { execFileSync } from 'node:child_process';
import { copyFileSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { builtRelease } from './build.js';
import { CASES, openFixture, writeAttachments } from './cases.js';

const commit = process.argv.at(-1);
const release = builtRelease(commit);
const api = await import(join(release, 'dist/host/index.js'));
const fixtures = join(import.meta.dirname, 'fixtures', commit);
const scratch = mkdtempSync(join(tmpdir(), 'zeropage-fixtures-'));
mkdirSync(fixtures, { recursive: true });
writeAttachments(scratch);
// Snapshots and recordings store the paths that they were given, so guests are passed as bytes, and other files by
// short relative names.
process.chdir(scratch);

function compile(source: string, compiler: string, linker: string): Uint8Array {
  const flags = `-c -O1 -w -std=gnu11 -ffreestanding -fshort-wchar -fno-stack-protector -fno-ident -fno-jump-tables
    -fno-asynchronous-unwind-tables -fno-merge-constants ${compiler}`;
  execFileSync('gcc', [...flags.split(/\s+/), source, '-o', 'guest.o']);
  execFileSync('ld', [...linker.split(' '), '-s', '-e', 'start', 'guest.o', '-o', 'guest']);
  return readFileSync('guest');
}

async function snapshot(name: string, options: object, ready: string): Promise<void> {
  const vm = await api.boot({ memory: 16, ...options, ...CASES[name].options });
  await vm.waitFor(ready);
  writeFileSync(join(fixtures, name), await vm.snapshot());
  await vm.stop();
}

async function recording(name: string, clock: string): Promise<void> {
  const vm = await api.boot({ kernel: probe, memory: 16, append: 'probe=echo', clock, record: join(fixtures, name) });
  await vm.waitFor('probe done');
  for (const keys of ['first ', 'caf\u00e9 ', 'last\x04']) {
    await (clock === 'real' ? sleep(20) : vm.runFor(0.001));
    vm.type(keys);
  }
  await vm.wait();
  await vm.stop();
}

copyFileSync(join(release, 'images/probe/probe.bzImage'), join(fixtures, 'probe.bzImage'));
const probe = readFileSync(join(fixtures, 'probe.bzImage'));
await snapshot('bios.zps', { kernel: probe, append: 'probe=echo', seed: 7, debugcon: 0xe9 }, 'cmdline');

const efiSource = join(release, 'tests/bios/uefi/guest/scenarios.c');
const efi64 = compile(efiSource, '-m64 -mabi=ms -fpie -mno-red-zone', '-m i386pep --subsystem 10 --dll');
await snapshot('uefi64.zps', { kernel: efi64, cmdline: 'keys' }, 'keys: ');
const efi32 = compile(efiSource, '-m32 -malign-double -fno-pic', '-m i386pe --subsystem 10 --dll');
await snapshot('uefi32.zps', { kernel: efi32, cmdline: 'keys' }, 'keys: ');

const storageSource = join(import.meta.dirname, 'storage-guest.c');
const kernel = compile(storageSource, '-m32 -fno-pic', '-m elf_i386 -N -Ttext=0x100000 --no-warn-rwx-segments');
for (const name of ['disk.zps', 'share.zps', 'disk-and-share.zps']) await snapshot(name, { kernel }, 'ready\n');

await recording('virtual-clock.rec', 'virtual');
await recording('real-clock.rec', 'real');

const expected = {};
for (const name of Object.keys(CASES)) expected[name] = await openFixture(api, name, fixtures, scratch);
writeFileSync(join(fixtures, 'expected.json'), `${JSON.stringify(expected, null, 2)}\n`);

// suite.yaml itself is not generated. This command writes only its golden logs.
const cli = join(release, 'dist/bin/main.cjs');
execFileSync(process.execPath, [cli, 'test', join(fixtures, 'suite.yaml'), '--update'], { stdio: 'inherit' });
rmSync(scratch, { recursive: true });
