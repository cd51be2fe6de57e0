import { chmodSync, mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { TestProject } from 'vitest/node';
import { useUnpackedTools } from './tools.js';

declare module 'vitest' {
  interface ProvidedContext {
    scratch: string;
  }
}

/**
 * Makes a folder tree removable again. Guests change the permissions of shared folders, after which only root could
 * remove them.
 */
function unlock(folder: Buffer) {
  chmodSync(folder, 0o700);
  for (const entry of readdirSync(folder, { withFileTypes: true, encoding: 'buffer' })) {
    if (entry.isDirectory()) unlock(Buffer.concat([folder, Buffer.from('/'), Buffer.from(entry.name)]));
  }
}

export default function setup(project: TestProject) {
  useUnpackedTools();
  const scratch = mkdtempSync(join(tmpdir(), 'zeropage-test-'));
  project.provide('scratch', scratch);
  return () => {
    unlock(Buffer.from(scratch));
    rmSync(scratch, { recursive: true, force: true });
  };
}
