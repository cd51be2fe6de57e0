/**
 * Removes a result file or a JUnit report that an earlier run has left, if it says that the run passed. If the current
 * run is refused or killed, it writes no new file, and the old pass would be mistaken for the current run's result.
 */
import { lstatSync, rmSync, truncateSync } from 'node:fs';
import { resolve } from 'node:path';
import { bytesOf } from '../../bios/content.js';
import { isStreamName, peekFile } from './files.js';

const START_BYTES = 256;
/**
 * Matches the start of a passing result or report as zeropage writes it. Any other file is kept, as the user may have
 * named it by mistake.
 */
const PASS = /^(?:\{\s*"verdict": "pass",\s*"reason"|<\?xml [^>]*>\s*<testsuites tests="\d+" failures="0" errors="0")/;

/** Removes the file if it is our record of a pass. */
function removePass(path: string): void {
  if (isStreamName(path)) return;
  const start = peekFile(path, (content) => bytesOf(content, 0, START_BYTES));
  if (!PASS.test(new TextDecoder().decode(start))) return;
  try {
    // Keep a symbolic link and empty its target, because the next result will be written through the link.
    if (lstatSync(path).isSymbolicLink()) truncateSync(path);
    else rmSync(path);
  } catch {
    // If the file cannot be changed, `checkWritable` refuses it later and reports the cause.
  }
}

/** Like `removePass`, but keeps the file if more than one argument names it, as it may then be an input too. */
export function removeOldPass(path: string, words: string[]): void {
  const names = (word: string): boolean =>
    [word, ...word.split(/[=:]/)].some((part) => resolve(part) === resolve(path));
  if (words.filter(names).length <= 1) removePass(path);
}

/**
 * Removes the passing results of earlier runs. Call this first, with the raw arguments, as parsing them may fail. The
 * current run's own result is also removed, at exit, if it says "pass" but the process has failed since, for example
 * because its output could not be written.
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
