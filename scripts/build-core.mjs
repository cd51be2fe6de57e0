// Compiles core-asm/ to dist/core.wasm. Optimising takes a while, so results are cached by their inputs' digest.
// With --checked it builds the core with assertions and bounds checks, for tests, and prints that file's path.
import { createHash } from 'node:crypto';
import { copyFileSync, existsSync, mkdirSync, readdirSync, readFileSync, renameSync } from 'node:fs';
import { join, resolve } from 'node:path';

const isChecked = process.argv.includes('--checked');
const extraArguments = process.argv.slice(2).map((argument) => argument.replace(/^--checked$/, '--target=checked'));
const sources = readdirSync('core-asm', { recursive: true })
  .filter((name) => name.endsWith('.ts'))
  .map((name) => join('core-asm', name))
  .sort();
const digest = createHash('sha256').update(extraArguments.join(' '));
for (const file of [
  'asconfig.json',
  'scripts/build-core.mjs',
  'node_modules/assemblyscript/package.json',
  ...sources,
]) {
  digest.update(file).update(readFileSync(file));
}

/**
 * Reads a source file for the compiler, with two changes.
 *
 * The comment `// @inline` becomes a decorator. The source uses a comment because Biome cannot parse a decorator on a
 * function.
 *
 * Each assertion gets a guard that removes it from the release build. The compiler's `noAssert` option alone would
 * still evaluate the assertion's condition.
 */
function readFile(name, folder) {
  const path = resolve(folder, name);
  if (!existsSync(path)) return null;
  return readFileSync(path, 'utf8')
    .replace(/^( *)\/\/ @inline$/gm, '$1@inline')
    .replace(/^( *)assert\(/gm, '$1if (!ASC_NO_ASSERT) assert(');
}

const cache = process.env.ZEROPAGE_BUILD_CACHE ?? 'node_modules/.cache/zeropage';
const cached = join(cache, `${digest.digest('hex').slice(0, 24)}.wasm`);
if (!existsSync(cached)) {
  const { main } = await import('assemblyscript/asc');
  const partial = `${cached}.${process.pid}.wasm`;
  mkdirSync(cache, { recursive: true });
  const { error } = await main(['--outFile', partial, ...extraArguments], { stderr: process.stderr, readFile });
  if (error) process.exit(1);
  renameSync(partial, cached);
}
if (isChecked) {
  console.log(resolve(cached));
} else {
  mkdirSync('dist', { recursive: true });
  copyFileSync(cached, 'dist/core.wasm');
}
