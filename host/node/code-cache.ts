/**
 * The command-line programs are bundled into several JavaScript files, called chunks. This file loads the chunks with
 * V8's code cache, which saves parsing and compiling them at each start. scripts/build-cli.mjs bundles this file on its
 * own, and the entry points use it in place of `require`.
 */
import { existsSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { cachedDataVersionTag } from 'node:v8';
import { Script } from 'node:vm';
import { crc32 } from 'node:zlib';
import { cacheFolder, storeFile } from '../../images/cache.js';

type Require = (name: string) => unknown;

/**
 * V8's cached code, keyed by chunk name. The name includes a hash of the chunk's content, so code from another build of
 * zeropage never matches.
 */
type CodeByChunk = Map<string, Buffer>;

/**
 * The cache file starts with two words: a CRC-32 of the rest of the file, and the length of a JSON index. The index and
 * the code follow.
 */
const HEADER_SIZE = 8;
/** The offset of the hash of V8's flags in the header of cached code. See `SerializedCodeData` in V8's source. */
const FLAGS_HASH_OFFSET = 12;

/**
 * Reads the cache file. V8 does not check cached code and may crash on damaged code, so a file with a bad CRC is
 * ignored.
 */
function readCode(path: string): CodeByChunk {
  const code: CodeByChunk = new Map();
  try {
    const file = readFileSync(path);
    if (file.readUInt32LE(0) !== crc32(file.subarray(4))) return code;
    let at = HEADER_SIZE + file.readUInt32LE(4);
    for (const [name, length] of JSON.parse(file.toString('utf8', HEADER_SIZE, at)) as [string, number][]) {
      code.set(name, file.subarray(at, at + length));
      at += length;
    }
  } catch {
    // There is no cache yet.
  }
  return code;
}

function writeCode(path: string, code: CodeByChunk): void {
  const index = Buffer.from(JSON.stringify([...code].map(([name, { length }]) => [name, length])));
  const file = Buffer.concat([Buffer.alloc(HEADER_SIZE), index, ...code.values()]);
  file.writeUInt32LE(index.length, 4);
  file.writeUInt32LE(crc32(file.subarray(4)), 0);
  try {
    storeFile(path, file);
  } catch {
    // Ignore the error. Without a writable cache, the command just starts more slowly.
  }
}

/**
 * Makes V8 accept cached code in spite of changed flags. V8 rejects code that was cached under flags other than its
 * current ones. Our cache is written after tune.ts has changed V8's flags, but most chunks are loaded before that
 * change. None of the changed flags affects bytecode, so it is safe to replace the hash of the flags in the cached
 * code. The current hash is taken from the cached code of an empty script.
 */
function stampWithCurrentFlags(code: Buffer): void {
  new Script('').createCachedData().copy(code, FLAGS_HASH_OFFSET, FLAGS_HASH_OFFSET, FLAGS_HASH_OFFSET + 4);
}

/**
 * Identifies the build of Node that is running. Cached code refers to objects in the start-up snapshot of one build,
 * and would crash a different build. V8's `cachedDataVersionTag` does not tell builds apart: Node 20.19 and 20.20 have
 * the same one.
 */
function nodeBuildId(): string {
  const executable = statSync(process.execPath, { throwIfNoEntry: false });
  const facts = [process.versions, process.arch, executable?.size, executable?.mtimeMs, cachedDataVersionTag()];
  return `${process.version}-${crc32(JSON.stringify(facts)).toString(16)}`;
}

/**
 * Returns a `require` for the chunks in `folder`. If a chunk was missing from the cache, the cache is rewritten. We do
 * that when the process exits, so that the cache also holds the functions that V8 compiles only on their first call.
 */
export function cachingRequire(nodeRequire: Require, folder: string, command: string): Require {
  const path = join(cacheFolder(), 'code', `${command}-${nodeBuildId()}`);
  const cached = readCode(path);
  const modules = new Map<string, { exports: unknown }>();
  const scripts = new Map<string, Script>();
  let isComplete = true;

  process.on('exit', () => {
    if (isComplete) return;
    const code = new Map([...cached].filter(([name]) => existsSync(join(folder, name))));
    for (const [name, script] of scripts) code.set(name, script.createCachedData());
    writeCode(path, code);
  });

  function compile(name: string, filename: string): Script {
    const source = `(function (require, module, exports, __filename, __dirname) {${readFileSync(filename, 'utf8')}\n})`;
    const cachedData = cached.get(name);
    if (cachedData) stampWithCurrentFlags(cachedData);
    const script = new Script(source, { filename, cachedData });
    if (script.cachedDataRejected !== false) isComplete = false;
    scripts.set(name, script);
    return script;
  }

  return function require(name: string): unknown {
    if (!name.startsWith('./')) return nodeRequire(name);
    let module = modules.get(name);
    if (!module) {
      module = { exports: {} };
      modules.set(name, module);
      const filename = join(folder, name);
      compile(name, filename).runInThisContext()(require, module, module.exports, filename, folder);
    }
    return module.exports;
  };
}
