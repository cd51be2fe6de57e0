/**
 * The steps by which the tests open each fixture. A fixture is a file that a released version wrote. That version also
 * opened the file by the same steps, and recorded the results that the tests expect.
 */
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type * as zeropage from '../../host/index.js';

type Api = Pick<typeof zeropage, 'boot'>;

export const CASES: Record<string, { options: zeropage.BootOptions; typed?: string }> = {
  'bios.zps': { options: {}, typed: 'typed after the restore\x04' },
  'uefi64.zps': { options: {}, typed: 'ahq' },
  'uefi32.zps': { options: {}, typed: 'ahq' },
  'disk.zps': { options: { disk: 'disk.img' }, typed: 'x' },
  'share.zps': { options: { share: 'shared' }, typed: 'x' },
  'disk-and-share.zps': { options: { disk: 'disk.img', share: 'shared' }, typed: 'x' },
  'virtual-clock.rec': { options: {} },
  'real-clock.rec': { options: {} },
};

/** Writes the host's files that were attached when the snapshots were saved, and that a restore needs again. */
export function writeAttachments(folder: string): void {
  const disk = Buffer.alloc(64 * 1024);
  disk.write('from the image\n');
  writeFileSync(join(folder, 'disk.img'), disk);
  mkdirSync(join(folder, 'shared'), { recursive: true });
  writeFileSync(join(folder, 'shared/note.txt'), 'from the shared folder\n');
}

export async function openFixture(api: Api, name: string, fixtures: string, attachments: string, more = {}) {
  const { options, typed } = CASES[name];
  const paths = Object.entries(options).map(([option, path]) => [option, join(attachments, String(path))]);
  const file = join(fixtures, name);
  const source = name.endsWith('.rec') ? { replay: file, kernel: join(fixtures, 'probe.bzImage') } : { restore: file };
  const chunks: Uint8Array[] = [];
  const vm = await api.boot({
    ...source,
    ...Object.fromEntries(paths),
    ...more,
    onOutput: (bytes) => chunks.push(bytes),
  });
  if (typed) vm.type(typed);
  await vm.wait();
  const { verdict, reason, instructions, guestSeconds } = await vm.stop();
  return { verdict, reason, instructions, guestSeconds, output: Buffer.concat(chunks).toString('latin1') };
}
