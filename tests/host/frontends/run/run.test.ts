import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { MessageReader } from '../../../../host/frontends/run/agent/protocol.js';
import { Window } from '../../../../host/frontends/run/agent/window.js';
import { NEEDED_OPTIONS } from '../../../../host/frontends/run/kernel-config.js';
import { warmKey } from '../../../../host/frontends/run/warm/key.js';
import { fingerprintedBy, StorageWatch } from '../../../../host/frontends/run/warm/storage.js';
import { checkOptions } from '../../../../host/options/settings.js';
import { zeropage } from '../../../support/cli.js';
import { scratchFile } from '../../../support/scratch.js';

test('whatever the guest sends, the reader neither throws nor gives a status out of range', () => {
  const bytes = fc.array(fc.oneof(fc.nat(255), fc.constantFrom(0, 8, 0x58, 0x54)), { maxLength: 200 });
  const property = fc.property(bytes, (sent) => {
    const reader = new MessageReader();
    const messages = [...sent.map((byte) => reader.put(byte)), reader.take()];
    return messages.every((message) => message?.type !== 'exited' || (message.status >= 0 && message.status < 256));
  });
  fc.assert(property, { seed: 1 });
});

test('the window is found again after the kernel has moved a page, and the old page is left alone', () => {
  const memory = Buffer.alloc(4 * 4096);
  const ram = {
    writtenPages: () => [0, 4096, 8192, 12288],
    viewPage: (address: number) => new Uint8Array(memory.subarray(address, address + 4096)),
    read: (address: number, length: number) => new Uint8Array(memory.subarray(address, address + length)),
    write: (address: number, bytes: Uint8Array) => memory.set(bytes, address),
  };
  const window = new Window();
  memory.write('zeropage\x01', 4096);
  window.fill(ram, 1, Buffer.from('first'));
  memory.write('zeropage\x02', 12288);
  window.fill(ram, 2, Buffer.from('other'));
  expect([4096, 12288].map((at) => memory.toString('latin1', at, at + 5))).toEqual(['first', 'other']);
});

test('the key follows all that shapes a boot, and nothing else', () => {
  const base = { kernel: scratchFile('kernel', 'one') };
  const key = (options: object) => warmKey(checkOptions({ ...base, ...options }));
  const same = [{ kernel: scratchFile('copy', 'one') }, { timeout: 5 }, { engine: 'interpreter' }, { clock: 'real' }];
  expect(new Set([{}, ...same].map(key)).size).toBe(1);
  const others = [
    ...[{}, { kernel: scratchFile('kernel', 'two') }, { initrd: Uint8Array.of(1) }, { initrd: Uint8Array.of(2) }],
    ...[{ append: 'a' }, { cmdline: 'a' }, { entry: '64' }, { seed: 1 }, { memory: '1G' }, { cpu: 'max' }, { cpus: 2 }],
    ...[{ share: '.' }, { shareRw: '.' }, { disk: base.kernel }, { failOn: 'a' }, { allowOops: true }],
  ].map(key);
  expect(new Set(others.filter(Boolean)).size).toBe(others.length);
  expect([{ gdb: 0 }, { stats: true }, { trace: 'bios' }, { initrd: '/dev/null' }].map(key).filter(Boolean)).toEqual(
    [],
  );
});

test('a booted machine depends on the sectors that it read, and one that wrote is not kept', () => {
  const image = new Uint8Array(2048);
  const read = (offset: number, into: Uint8Array) => into.set(image.subarray(offset, offset + into.length));
  const disk = { id: 'disk0', backend: { size: 2048, writeThrough: true, read, write() {} }, source: { path: 'a' } };
  const watch = new StorageWatch();
  const watched = watch.watch(disk);
  watched.backend.read(0, new Uint8Array(512));
  const saved = watched.source.fingerprint();
  const matchesAfterChangeAt = (offset: number) => {
    image[offset]++;
    return fingerprintedBy(watch.reads, disk).source.fingerprint() === saved;
  };
  expect([matchesAfterChangeAt(512), matchesAfterChangeAt(511), watch.isRepeatable]).toEqual([true, false, true]);
  watched.backend.write();
  expect(watch.isRepeatable).toBe(false);
});

test('the fragment has every option that a message can ask for', async () => {
  const fragment = readFileSync((await zeropage(['images', 'path', 'config'])).stdout.trim(), 'utf8');
  for (const name of Object.values(NEEDED_OPTIONS).flat()) expect(fragment).toContain(`\nCONFIG_${name}=y\n`);
});
