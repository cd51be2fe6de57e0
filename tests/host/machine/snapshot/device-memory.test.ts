import { expect, test } from 'vitest';
import { inMemory, joinPieces } from '../../../../host/machine/snapshot/container.js';
import { openSnapshot, saveSnapshot } from '../../../../host/machine/snapshot/snapshot.js';
import { Timeline } from '../../../../host/machine/time/timeline.js';
import { nodeCodec } from '../../../../host/node/codec.js';
import { Checkpoints } from '../../../../host/tools/gdb/checkpoints.js';
import { BareCore } from '../../../core-asm/support/bare-core.js';
import { tickingGuest } from '../../tools/replay/ticking-guest.js';

const PAGE = 4096;
const COVERED = 0xa_0000;

/** A machine with two pages of flash, which start erased, and a window of MMIO that can cover RAM. */
async function machineWithFlash() {
  const { machine } = await tickingGuest();
  const { memoryMap, memory } = machine.core;
  const flash = memoryMap.createBlock('the flash', 2 * PAGE);
  flash.write(0, new Uint8Array(2 * PAGE).fill(0xff));
  const window = memoryMap.createWindow('over-ram');
  const cover = () => window.map({ base: COVERED, size: PAGE, read: 'mmio', write: 'mmio' });
  return { machine, memory, flash, window, cover };
}

async function copy(from, to) {
  const assembly = { machine: from.description, seed: '0', files: {} };
  const bytes = joinPieces(await saveSnapshot({ machine: from, stage: '' }, assembly, async () => nodeCodec));
  await (await openSnapshot(inMemory({ name: 'snapshot', bytes }), nodeCodec)).fillMemory(to.ram);
}

test("a snapshot holds a device's memory, also its pages of zeros, and RAM that a window covers", async () => {
  const [saved, restored] = [await machineWithFlash(), await machineWithFlash()];
  saved.flash.write(0, new Uint8Array(PAGE + 1));
  saved.memory.write(COVERED, Uint8Array.of(7));
  saved.cover();
  restored.cover();
  await copy(saved.machine, restored.machine.core);
  restored.window.unmap();
  expect([Buffer.compare(restored.flash.bytes, saved.flash.bytes), ...restored.memory.read(COVERED, 1)]).toEqual([
    0, 7,
  ]);
});

test("a checkpoint holds a device's memory, and RAM that a window covers", async () => {
  const { machine, memory, flash, window, cover } = await machineWithFlash();
  const checkpoints = new Checkpoints(new Timeline(machine));
  flash.write(5, Uint8Array.of(1));
  memory.write(COVERED, Uint8Array.of(7));
  cover();
  flash.takeDirtyPages();
  checkpoints.rewind(0);
  window.unmap();
  expect([flash.bytes[5], flash.takeDirtyPages(), ...memory.read(COVERED, 1)]).toEqual([0xff, [0], 0]);
});

test('a snapshot holds evicted pages, and restores into a pool that is too small for them', async () => {
  const { machine } = await tickingGuest();
  const [saved, restored] = [1, 2].map(() => new BareCore({ ram: 32 << 20, config: { poolSize: 8 << 20 } }).core);
  const content = new Uint8Array(Uint32Array.from({ length: 6 << 20 }, (_, index) => index).buffer);
  saved.memory.write(1 << 20, content);
  await copy({ description: machine.description, save: () => machine.save(), core: saved }, restored);
  expect(Buffer.compare(restored.memory.read(1 << 20, content.length), content)).toBe(0);
});

test('a snapshot that the host has no memory for is refused, before RAM is copied', async () => {
  const { machine } = await tickingGuest();
  const { core } = new BareCore({ config: { availableMemory: () => 1 << 20 } });
  await expect(copy({ save: () => machine.save(), core }, core)).rejects.toThrow('run out of memory for a snapshot');
});
