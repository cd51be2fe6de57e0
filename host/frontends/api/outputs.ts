import { existsSync, statSync } from 'node:fs';
import { resolve } from 'node:path';
import { InputError } from '../../../common/input-error.js';
import { decodeText } from '../../../common/text-file.js';
import type { Result } from '../../judge/result.js';
import { goldenText } from '../../judge/verdict/golden.js';
import { checkWritable, isStreamName, readInput, writeAtomically } from '../../node/files.js';
import { labelOf, type Settings } from '../../options/settings.js';
import { OPTION_ROWS, type OptionName, optionsWhere } from '../../options/table.js';
import type { Materials } from '../../session/start.js';

const GOLDEN_LIMIT = 64 * 2 ** 20;
const OUTPUTS = optionsWhere((row) => row.isOutput);
const DRIVES: OptionName[] = ['disk', 'diskRw', 'cdrom', 'floppy'];
const OTHER_PICTURE = /\.(ppm|pnm|bmp|gif|jpe?g|tiff?|webp)$/i;

/** A path, and the word by which the user gave it. */
export interface GivenFile {
  label: string;
  path: string;
}

/** Every file and folder that the settings name by a path. */
export function filesOf(settings: Settings): (GivenFile & { name: OptionName })[] {
  return OPTION_ROWS.flatMap(([name, { isPath }]) => {
    const sources = name === 'setupData' ? settings.setupData.map(({ file }) => file) : [settings[name]].flat();
    return sources.flatMap((path) => (isPath && typeof path === 'string' ? { name, label: labelOf(name), path } : []));
  });
}

/** Refuses an output that cannot be written, or that would destroy one of the other files. */
export function checkOutput({ label, path }: GivenFile, others: GivenFile[]): void {
  checkWritable(path);
  const own = identity(path);
  const same = own && others.find((other) => identity(other.path) === own);
  if (same) throw new InputError(`${path} is given for both ${same.label} and ${label}, which would overwrite it.`);
}

/** Checks each output of a run, before it starts. `inputs` are the command's files that are not in the settings. */
export function checkOutputs(settings: Settings, inputs: GivenFile[] = []): void {
  const files = filesOf(settings);
  for (const output of files.filter(({ name }) => OUTPUTS.includes(name) || (name === 'golden' && settings.update))) {
    const others = files.filter((file) => file !== output && !(output.name === 'save' && file.name === 'restore'));
    checkOutput(output, [...others, ...inputs]);
  }
  checkWritableDisks(files);
  const { screenshot } = settings;
  if (screenshot && OTHER_PICTURE.test(screenshot)) {
    throw new InputError(`a screenshot is a PNG file, and ${screenshot} names another format. End its name in .png.`);
  }
}

/** The lock would refuse this too, but could not say that the image's other user is this very run. */
function checkWritableDisks(files: ReturnType<typeof filesOf>): void {
  const drives = files.filter(({ name }) => DRIVES.includes(name));
  for (const disk of drives.filter(({ name }) => name === 'diskRw')) {
    const own = identity(disk.path);
    if (!own || !drives.some((other) => other !== disk && identity(other.path) === own)) continue;
    throw new InputError(
      `${disk.path} is given twice, and --disk-rw needs it alone. To boot it, give only --disk-rw and --boot-order disk.`,
    );
  }
}

/** A key that is equal for all names of one file. Streams and devices can be shared, so they have none. */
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

export function publisher({
  golden,
  update,
  save,
  screenshot,
  result: resultPath,
  onMessage,
}: Settings): Materials['publish'] {
  return async (result, run) => {
    if (result.verdict === 'pass') {
      if (golden && update) writeAtomically(golden, goldenText(run.console()));
      if (save) writeAtomically(save, await run.snapshot());
    } else {
      for (const path of [update && golden, save])
        if (path) onMessage?.(`${path} is not written, as the run did not pass.`);
    }
    if (screenshot) writeAtomically(screenshot, (await import('../../machine/screenshot.js')).screenshot(run.machine));
    if (resultPath) writeResult(resultPath, result);
  };
}

export function writeResult(path: string, result: Result): void {
  writeAtomically(path, `${JSON.stringify(result, null, 2)}\n`);
}
