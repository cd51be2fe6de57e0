// Builds the probe kernel with GNU as and ld: node scripts/build-probe.mjs [OUTPUT]
import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { crc32 } from 'node:zlib';

const source = fileURLToPath(new URL('../images/probe/', import.meta.url));
const scratch = mkdtempSync(join(tmpdir(), 'zeropage-probe-'));
const run = (tool, ...args) => execFileSync(tool, args, { cwd: source, stdio: 'inherit' });

try {
  const objects = ['setup', 'entry32', 'entry64'].map((name) => {
    run('as', '--64', '--fatal-warnings', '-o', join(scratch, `${name}.o`), `${name}.s`);
    return join(scratch, `${name}.o`);
  });
  run('ld', '-T', 'probe.ld', '-o', join(scratch, 'probe'), ...objects);
  const image = readFileSync(join(scratch, 'probe'));
  // The boot protocol's CRC is zlib's without the final inversion.
  image.writeInt32LE(~crc32(image.subarray(0, -4)), image.length - 4);
  writeFileSync(process.argv[2] ?? join(source, 'probe.bzImage'), image);
} finally {
  rmSync(scratch, { recursive: true });
}
