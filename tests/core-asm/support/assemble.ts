import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

/** Assembles GNU assembly in Intel syntax, links it at `origin`, and returns the machine code. */
export function assemble(source: string, bits: 16 | 32 | 64 = 64, origin: number | bigint = 0): Uint8Array {
  const folder = mkdtempSync(join(tmpdir(), 'zeropage-as-'));
  try {
    const address = `0x${origin.toString(16)}`;
    writeFileSync(join(folder, 'code.s'), `.intel_syntax noprefix\n.code${bits}\n${source}\n`);
    execFileSync('as', ['--64', '-o', 'code.o', 'code.s'], { cwd: folder });
    execFileSync('ld', ['--oformat=binary', `-Ttext=${address}`, '-e', address, '-o', 'code', 'code.o'], {
      cwd: folder,
    });
    return readFileSync(join(folder, 'code'));
  } finally {
    rmSync(folder, { recursive: true });
  }
}
