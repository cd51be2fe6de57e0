import { closeSync, existsSync, openSync, statSync, writeFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { InputError } from '../../bios/input-error.js';
import { labelOf, type Settings } from '../options/settings.js';
import { OPTION_ROWS, type OptionName } from '../options/table.js';
import { decodeText } from '../options/text-file.js';
import type { Materials } from '../vm/start.js';
import { goldenText } from '../vm/verdict/golden.js';
import { checkWritable, isStreamName, onFile, readInput, writeAtomically } from './files.js';

const GOLDEN_LIMIT = 64 * 2 ** 20;

/** Refuses, before the run, an output that cannot be written or that would destroy another of the run's files. */
export function checkOutputs(settings: Settings): void {
  const outputs: OptionName[] = ['result', 'log', 'save', 'record', ...(settings.update ? (['golden'] as const) : [])];
  for (const name of outputs) {
    const path = settings[name];
    if (typeof path !== 'string') continue;
    checkWritable(path);
    const own = identity(path);
    for (const [other, { isPath }] of OPTION_ROWS) {
      if (!isPath || other === name || (name === 'save' && other === 'restore')) continue;
      const paths = other === 'setupData' ? settings.setupData.map(({ file }) => file) : [settings[other]].flat();
      if (own && paths.some((each) => typeof each === 'string' && identity(each) === own)) {
        throw new InputError(
          `${path} is given for both ${labelOf(other)} and ${labelOf(name)}, which would overwrite it.`,
        );
      }
    }
  }
}

/** The same for every name of one file. Streams and devices, which can be shared, have none. */
function identity(path: string): string | undefined {
  if (!existsSync(path)) return resolve(path);
  const status = statSync(path, { bigint: true });
  return status.isFile() && !isStreamName(path) ? `${status.dev}:${status.ino}` : undefined;
}

export function readGolden({ golden, update }: Settings): string | undefined {
  if (golden === undefined || update) return undefined;
  if (!existsSync(golden)) throw new InputError(`${golden} does not exist. Add --update to write it from this run.`);
  return decodeText(golden, readInput(golden, GOLDEN_LIMIT).bytes);
}

export function publisher({ golden, update, save, result: resultPath, onMessage }: Settings): Materials['publish'] {
  return async (result, run) => {
    if (result.verdict === 'pass') {
      if (golden && update) writeAtomically(golden, goldenText(run.console()));
      if (save) writeAtomically(save, await run.snapshot());
    } else {
      for (const path of [update && golden, save])
        if (path) onMessage?.(`${path} is not written, as the run did not pass.`);
    }
    if (resultPath) writeAtomically(resultPath, `${JSON.stringify(result, null, 2)}\n`);
  };
}

/** A copy of the console. Nothing is held back, so it is whole however the process ends. */
export class LogFile {
  #descriptor: number | undefined;

  constructor(private readonly path: string) {}

  /** Apart from the constructor, so that a run which is refused leaves the last one's log alone. */
  open(): number {
    const { path } = this;
    this.#descriptor ??= onFile(path, 'written', () => openSync(path, isStreamName(path) ? 'a' : 'w'));
    return this.#descriptor;
  }

  write(bytes: Uint8Array): void {
    onFile(this.path, 'written', () => writeFileSync(this.open(), bytes));
  }

  close(): void {
    if (this.#descriptor !== undefined) closeSync(this.#descriptor);
    this.#descriptor = undefined;
  }
}
