/** A result or a JUnit report that says "pass" must not outlive a later run that is refused or killed. */
import { lstatSync, rmSync, truncateSync } from 'node:fs';
import { resolve } from 'node:path';
import { bytesOf } from '../../bios/content.js';
import { isStreamName, peekFile } from './files.js';

const START_BYTES = 256;
/** How the files that zeropage writes begin. Any other file may be one that the user has named by mistake. */
const PASS = /^(?:\{\s*"verdict": "pass",\s*"reason"|<\?xml [^>]*>\s*<testsuites tests="\d+" failures="0" errors="0")/;

/** Removes the file if it is our record of a pass. */
function removePass(path: string): void {
  if (isStreamName(path)) return;
  const start = peekFile(path, (content) => bytesOf(content, 0, START_BYTES));
  if (!PASS.test(new TextDecoder().decode(start))) return;
  try {
    // The next result is written through a symbolic link, so that has to stay.
    if (lstatSync(path).isSymbolicLink()) truncateSync(path);
    else rmSync(path);
  } catch {
    // A file that cannot be changed is refused as an output, with the cause.
  }
}

/** Like `removePass`, unless a second of the command's words names the file, which may then be an input. */
export function removeOldPass(path: string, words: string[]): void {
  const names = (word: string): boolean =>
    [word, ...word.split(/[=:]/)].some((part) => resolve(part) === resolve(path));
  if (words.filter(names).length <= 1) removePass(path);
}

/**
 * Call first, with a command's words as they were typed, as its options may never parse. A result of this run is
 * removed too if it says "pass" and the process then fails, as when its output could not be written.
 */
export function guardAgainstOldPasses(words: string[]): void {
  const own = words.includes('--') ? words.slice(0, words.indexOf('--')) : words;
  if (own.some((word) => ['--help', '-h', '--list'].includes(word))) return;
  for (const [index, word] of own.entries()) {
    const [, flag, path = own[index + 1]] = /^--(result|junit)(?:=(.*))?$/s.exec(word) ?? [];
    if (!flag || !path) continue;
    removeOldPass(path, own);
    if (flag === 'result') process.once('exit', (status) => status !== 0 && removeOldPass(path, own));
  }
}
