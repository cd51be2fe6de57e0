import { createInterface } from 'node:readline/promises';
import { InputError } from '../../../common/input-error.js';
import { NoMirrorError, namedMirrors, rememberMirror } from '../../../images/debian/mirrors.js';
import { say } from '../../node/streams.js';
import { ownsTerminal } from '../terminal/terminal.js';

/** Resolves to an empty line if the user presses Ctrl-C or Ctrl-D. */
function ask(question: string): Promise<string> {
  const lines = createInterface({ input: process.stdin, output: process.stderr });
  return new Promise<string>((resolve) => {
    lines.on('close', () => resolve(''));
    lines.question(question).then(resolve, () => resolve(''));
  }).finally(() => lines.close());
}

/**
 * If a command failed because no Debian mirror is known, asks the user for one and saves it. Returns whether to run the
 * command again.
 */
export async function askForMirror(error: unknown): Promise<boolean> {
  if (!(error instanceof NoMirrorError) || !ownsTerminal() || !process.stderr.isTTY) return false;
  say('stock guests come from a Debian mirror, and none is known here. https://www.debian.org/mirror/list has them.');
  const { Archive } = await import('../../../images/debian/archive.js');
  for (;;) {
    const url = (await ask("The mirror's URL, or Enter to give up: ")).trim();
    if (url === '') return false;
    try {
      await Archive.open(namedMirrors(url, 'the answer'), 'amd64', say);
      say(`the mirror is noted in ${rememberMirror(url)}`);
      return true;
    } catch (refusal) {
      if (!(refusal instanceof InputError)) throw refusal;
      say(refusal.message);
    }
  }
}
