import { mkdirSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { isFolder, type SharedFolder } from '../../../devices/ninep/folder.js';
import { openShare } from '../../../host/backends/share/folder.js';
import { OverlayFolder } from '../../../host/backends/share/overlay.js';
import { scratchFile, scratchFolder } from '../../support/scratch.js';

function prepared() {
  const path = scratchFolder();
  mkdirSync(join(path, 'd'));
  for (const name of ['a', 'd/a']) scratchFile(name, `the host's ${name}`, path);
  return { path, folder: openShare(path, { writable: true }) };
}

function contents(folder: SharedFolder, path = ''): unknown {
  const status = folder.stat(path);
  const inside = (name: string) => [name, contents(folder, path ? `${path}/${name}` : name)];
  if (isFolder(status)) return Object.fromEntries(folder.list(path).map(inside));
  const bytes = Buffer.alloc(100, 0xff);
  return [status.size, bytes.toString('latin1', 0, folder.open(path, { read: true, write: false }).read(0, bytes))];
}

test('an overlay shows the changes that a real folder would, and leaves the host alone', () => {
  const file = fc.constantFrom('a', 'b', 'd/a', 'e/a');
  const open = (folder: SharedFolder, path: string, truncate = false) =>
    folder.open(path, { read: true, write: true, truncate, create: { mode: 0o644, exclusive: false } });
  const change = fc
    .tuple(fc.nat(6), file, file, fc.nat(20))
    .map(([kind, path, other, at]) => (folder: SharedFolder) => {
      const changes = [
        () => open(folder, path).write(at, Buffer.from(other)),
        () => open(folder, path).truncate(at),
        () => void open(folder, path, true),
        () => folder.stat(path) && folder.rename(path, other),
        () => folder.removeFile(path),
        () => folder.makeFolder('e', 0o755),
        () => folder.removeFolder('d'),
      ];
      try {
        return changes[kind]();
      } catch (error) {
        return (error as NodeJS.ErrnoException).code;
      }
    });
  const property = fc.property(fc.array(change, { minLength: 5, maxLength: 15 }), (changes) => {
    const [real, base] = [prepared(), prepared()];
    const overlay = new OverlayFolder(base.folder);
    for (const apply of changes) expect(apply(overlay)).toBe(apply(real.folder));
    expect(contents(overlay)).toEqual(contents(real.folder));
    expect(readdirSync(base.path, { recursive: true }).sort()).toEqual(['a', 'd', 'd/a']);
    expect(readFileSync(join(base.path, 'a'), 'utf8')).toBe("the host's a");
    for (const { folder } of [real, base]) folder.close();
  });
  fc.assert(property, { seed: 1, numRuns: 60 });
});
