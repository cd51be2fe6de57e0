import { createRequire } from 'node:module';
import { join } from 'node:path';

/**
 * When the command-line programs are bundled, this constant is filled in from `imports` in package.json, so that the
 * bundle need not load Node's module resolver.
 */
declare const BUNDLED_IMPORTS: Record<string, string> | undefined;

type PackageFile =
  | '#core.wasm'
  | '#worker'
  | '#schedule-worker'
  | '#coverage-worker'
  | '#package.json'
  | '#run.config'
  | '#agent.amd64'
  | '#agent.i386';

/** The path of a file that ships in the package. */
export function packageFile(name: PackageFile): string {
  if (typeof BUNDLED_IMPORTS === 'undefined') return createRequire(import.meta.url).resolve(name);
  return join(__dirname, '../..', BUNDLED_IMPORTS[name]);
}
