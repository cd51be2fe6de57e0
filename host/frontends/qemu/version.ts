import { readFileSync } from 'node:fs';
import { packageFile } from '../../node/package-files.js';

/**
 * The QEMU version that we report. Scripts choose their options by it. We accept this version's options, and their
 * older spellings too.
 */
export const QEMU_VERSION = '8.2.0';

export function versionInfo(): { qemu: { micro: number; minor: number; major: number }; package: string } {
  const [major, minor, micro] = QEMU_VERSION.split('.').map(Number);
  const { version } = JSON.parse(readFileSync(packageFile('#package.json'), 'utf8'));
  return { qemu: { micro, minor, major }, package: `zeropage ${version}` };
}
