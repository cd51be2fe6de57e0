import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync, truncateSync } from 'node:fs';
import { dirname, join } from 'node:path';
import fc from 'fast-check';
import { beforeAll, describe, expect, it } from 'vitest';
import { bootBytes } from '../../../../host/frontends/web/boot-bytes.js';
import { boot, InputError, restore } from '../../../../host/index.js';
import { checksum } from '../../../../host/machine/snapshot/checksum.js';
import { loadCoreModule } from '../../../../host/node/core-module.js';
import { CLI } from '../../../support/cli.js';
import { probeKernel } from '../../../support/guests.js';
import { scratchFile, scratchFolder } from '../../../support/scratch.js';
import { probe, runToEnd } from '../../../support/tiny-guests.js';

let snapshot: Uint8Array;

beforeAll(async () => {
  await using vm = await boot(probe('', { seed: 5 }));
  await vm.waitFor('cmdline');
  snapshot = await vm.snapshot();
});

describe('a snapshot', () => {
  it.each([16, 32, 64] as const)('from entry %i goes on as the unbroken run does', async (entry) => {
    const save = join(scratchFolder(), 'probe.zps');
    const whole = await runToEnd(probe('', { entry }));
    const first = await runToEnd(probe('', { entry, expect: 'cmdline', save }));
    const rest = await runToEnd({ restore: save, engine: 'interpreter' });
    expect(first.output + rest.output).toBe(whole.output);
    expect([rest.instructions, rest.guestSeconds]).toEqual([whole.instructions, whole.guestSeconds]);
  });

  it('holds input that the guest has yet to read', async () => {
    await using vm = await boot(probe('echo'));
    vm.type('typed early\x04');
    await vm.waitFor('cmdline');
    expect((await runToEnd({ restore: await vm.snapshot() })).output).toMatch(/typed early$/);
  });

  it('of format version 1 still opens', async () => {
    // probe-v1.zps was made with:
    // zeropage boot images/probe/probe.bzImage -m 16 --entry 64 --append probe=echo --expect 'probe done' --save FILE
    await using vm = await restore(join(import.meta.dirname, 'probe-v1.zps'));
    vm.type('from an earlier release\x04');
    await vm.waitFor('from an earlier release');
    expect((await vm.wait()).reason).toBe('poweroff');
  });

  it("passes between Node's compression and the web's", async () => {
    await using web = await bootBytes(loadCoreModule(), { restore: snapshot });
    expect((await runToEnd({ restore: await web.snapshot() })).output).toContain('probe done');
  });

  it('is refused on another machine than its own', async () => {
    await expect(restore(snapshot, { memory: 32 })).rejects.toThrow('was saved with --memory 16 MiB');
    await expect(restore(snapshot, { seed: 6 })).rejects.toThrow('was saved with --seed 5');
    await expect(restore(snapshot, { share: scratchFolder() })).rejects.toThrow('no disk and no shared folder');
    expect((await runToEnd({ restore: snapshot, memory: 16, seed: 5 })).verdict).toBe('pass');
  });

  it('needs its disk, unchanged', async () => {
    const disk = scratchFile('disk.img', new Uint8Array(4096));
    await using vm = await boot(probe('', { disk }));
    const saved = await vm.snapshot();
    expect((await runToEnd({ restore: saved, disk })).verdict).toBe('pass');
    await expect(restore(saved)).rejects.toThrow(`was saved with --disk ${disk}`);
    truncateSync(disk, 8192);
    await expect(restore(saved, { disk })).rejects.toThrow('has changed since');
  });
});

it.each([
  ['', 0],
  ['test', 0xba6bd213],
  ['Hello, world!', 0xc0363e43],
  ['The quick brown fox jumps over the lazy dog', 0x2e4ff723],
])("the checksum of %j is MurmurHash3's", (text, expected) => {
  expect(checksum(Buffer.from(text))).toBe(expected);
});

describe('a bad snapshot is refused with its cause', () => {
  const changed = (offset: number, change: (byte: number) => number) => snapshot.with(offset, change(snapshot[offset]));

  it.each([
    ['is empty', () => new Uint8Array()],
    ['is not a snapshot', () => readFileSync(probeKernel())],
    ['is cut short', () => snapshot.subarray(0, 18)],
    ['is cut short', () => snapshot.subarray(0, -1)],
    ['newer format, version 3', () => changed(8, () => 3)],
    ['its checksum does not hold', () => changed(snapshot.length - 9, (byte) => byte ^ 1)],
    ['bytes after its end', () => Buffer.concat([snapshot, Uint8Array.of(0)])],
    ['line endings were converted', () => Buffer.concat([snapshot.subarray(0, 6), snapshot.subarray(7)])],
  ])('%s', async (cause, make) => {
    await expect(restore(make())).rejects.toThrow(cause);
  });

  it('whichever bit is wrong', async () => {
    const offsets = fc.oneof(fc.nat(80), fc.nat(snapshot.length - 1));
    await fc.assert(
      fc.asyncProperty(offsets, fc.nat(7), async (offset, bit) => {
        await expect(restore(changed(offset, (byte) => byte ^ (1 << bit)))).rejects.toBeInstanceOf(InputError);
      }),
      { seed: 1, numRuns: 300 },
    );
  });
});

it('a kill during --save leaves the old file whole', async () => {
  const save = scratchFile('probe.zps', snapshot);
  // This script is preloaded into the CLI. It makes the process write half of the new snapshot and then kill itself,
  // whether the write goes to a temporary file or to the old snapshot's file.
  const killer = scratchFile(
    'kill.cjs',
    `const fs = require('node:fs');
    const write = fs.writeFileSync;
    fs.writeFileSync = (file, content, options) => {
      write(file, content.subarray(0, content.length / 2), options);
      process.kill(process.pid, 'SIGKILL');
    };`,
  );
  const child = spawn(process.execPath, ['--require', killer, CLI, 'boot', probeKernel(), '--save', save], {
    stdio: 'ignore',
  });
  expect(await once(child, 'exit')).toEqual([null, 'SIGKILL']);
  expect(readdirSync(dirname(save))).toHaveLength(2);
  expect(readFileSync(save).equals(snapshot)).toBe(true);
});
