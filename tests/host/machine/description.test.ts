import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { deflateRawSync, inflateRawSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { boot, InputError, restore } from '../../../host/index.js';
import { inMemory, packParts, unpackParts } from '../../../host/machine/snapshot/container.js';
import { scratchFile, scratchFolder } from '../../support/scratch.js';
import { probe, runToEnd } from '../../support/tiny-guests.js';

/** A snapshot of the probe whose JSON has been changed, with its checksums recomputed. */
async function editedSnapshot(change: (contents) => void) {
  await using vm = await boot(probe());
  const { parts } = unpackParts(inMemory({ name: '', bytes: await vm.snapshot() }));
  const [json, ...rest] = parts.map(({ size, stored }) => ({ size, stored: stored() }));
  const contents = JSON.parse(inflateRawSync(json.stored).toString());
  change(contents);
  const text = Buffer.from(JSON.stringify(contents));
  return Buffer.concat(packParts([{ size: text.length, stored: deflateRawSync(text) }, ...rest]));
}

test('the result describes the machine, also after a restore', async () => {
  const disk = scratchFile('disk.img', new Uint8Array(512));
  const save = join(scratchFolder(), 'probe.zps');
  const { machine } = await runToEnd(probe('', { disk, debugcon: 0xe9, expect: 'cmdline', save }));
  expect(machine).toMatchObject({ board: 'minimal', cpu: { model: 'x86-64-v2' }, cpus: 1, memory: 16 * 2 ** 20 });
  expect(machine.cpu.features).toContain('sse4_2');
  expect(machine.devices).toContainEqual(expect.objectContaining({ type: 'virtio-blk', slot: 1 }));
  expect(machine.devices).toContainEqual(expect.objectContaining({ type: 'debugcon', port: 0xe9 }));
  expect(JSON.parse(JSON.stringify(machine))).toEqual(machine);
  expect((await runToEnd({ restore: save, disk })).machine).toEqual(machine);
  await expect(restore(save, { disk, debugcon: 0x402 })).rejects.toThrow('was saved with --debugcon 0xe9');
});

test.each([
  ['"warp-drive"', ({ assembly }) => assembly.machine.devices.push({ type: 'warp-drive', id: 'w' })],
  ['"avx1024"', ({ assembly }) => assembly.machine.cpu.features.push('avx1024')],
  ['"warp"', ({ state }) => Object.assign(state.devices, { warp: {} })],
  ['zmm99', ({ state }) => Object.assign(state.cpu, { zmm99: '1' })],
])('a snapshot that needs %s is refused by that name', async (name, change) => {
  const error = await restore(await editedSnapshot(change)).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(InputError);
  expect(error.message).toContain(name);
});

test.each([
  ['"warp-drive"', '"type":"i8042"', '"type":"warp-drive"'],
  ['"avx1024"', '"sse4_2"', '"avx1024"'],
  ['"--warp"', '"options":{', '"options":{"warp":true,'],
])('so is a recording that needs %s', async (name, from, to) => {
  const record = join(scratchFolder(), 'run.rec');
  await runToEnd(probe('', { record }));
  writeFileSync(record, readFileSync(record, 'utf8').replace(from, to));
  await expect(boot({ replay: record })).rejects.toThrow(name);
});
