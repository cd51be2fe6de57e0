import { existsSync } from 'node:fs';
import { InputError } from '../../../common/input-error.js';
import { decodeText } from '../../../common/text-file.js';
import type { Result } from '../../judge/result.js';
import { goldenText } from '../../judge/verdict/golden.js';
import { checkWritable, readInput, writeAtomically } from '../../node/files.js';
import { backingFilesOf, type GivenFile, identity, protect } from '../../node/given-files.js';
import { removeOldPass } from '../../node/old-pass.js';
import type { BootOptions } from '../../options/options.js';
import { labelOf, type Settings } from '../../options/settings.js';
import { OPTION_ROWS, type OptionName, optionsWhere } from '../../options/table.js';
import type { Materials } from '../../session/start.js';

const GOLDEN_LIMIT = 64 * 2 ** 20;
const OUTPUTS = optionsWhere((row) => row.isOutput);
const DRIVES: OptionName[] = ['disk', 'diskRw', 'cdrom', 'floppy'];
const OTHER_PICTURE = /\.(ppm|pnm|bmp|gif|jpe?g|tiff?|webp)$/i;

/** Every file and folder that the settings name by a path, and also the backing files of the disk images. */
export function filesOf(settings: Settings): (GivenFile & { name?: OptionName })[] {
  const given = OPTION_ROWS.flatMap(([name, { isPath }]) => {
    const sources = name === 'setupData' ? settings.setupData.map(({ file }) => file) : [settings[name]].flat();
    return sources.flatMap((path) => (isPath && typeof path === 'string' ? { name, label: labelOf(name), path } : []));
  });
  const images = given.filter(({ name }) => name === 'kernel' || DRIVES.includes(name));
  return [...given, ...images.flatMap(({ path }) => backingFilesOf(path))];
}

export function isOutput(name: OptionName | undefined, { update }: Pick<BootOptions, 'update'>): boolean {
  return name === 'golden' ? Boolean(update) : OUTPUTS.some((output) => output === name);
}

/** Throws if an output file cannot be written, or if writing it would destroy one of the `others`. */
export function checkOutput(output: GivenFile, others: GivenFile[]): void {
  checkWritable(output.path);
  protect(others)(output);
}

/**
 * Removes the `--result` file if an earlier run left a pass in it. Call this before the options are validated.
 * Validation may throw, and the old pass could then be mistaken for this run's result.
 */
export function removeOldResult(options: BootOptions | undefined): void {
  if (typeof options?.result !== 'string') return;
  const words = Object.values(options).flat();
  removeOldPass(
    options.result,
    words.filter((word) => typeof word === 'string'),
  );
}

/**
 * Checks each output file before the run starts. `inputs` lists the command's input files that `settings` does not
 * name.
 */
export function checkOutputs(settings: Settings, inputs: GivenFile[] = []): void {
  const files = filesOf(settings);
  for (const output of files.filter(({ name }) => isOutput(name, settings))) {
    const others = files.filter((file) => file !== output && !(output.name === 'save' && file.name === 'restore'));
    checkOutput(output, [...others, ...inputs]);
  }
  checkWritableDisks(files);
  const { screenshot } = settings;
  if (screenshot && OTHER_PICTURE.test(screenshot)) {
    throw new InputError(`a screenshot is a PNG file, and ${screenshot} names another format. End its name in .png.`);
  }
}

/**
 * Refuses a `--disk-rw` image that is given twice. Locking the image a second time would fail anyway, but that error
 * would wrongly say that another run is using the image.
 */
function checkWritableDisks(files: ReturnType<typeof filesOf>): void {
  const drives = files.filter(({ name }) => name && DRIVES.includes(name));
  for (const disk of drives.filter(({ name }) => name === 'diskRw')) {
    const own = identity(disk.path);
    if (!own || !drives.some((other) => other !== disk && identity(other.path) === own)) continue;
    throw new InputError(
      `${disk.path} is given twice, and --disk-rw needs it alone. To boot it, give only --disk-rw and --boot-order disk.`,
    );
  }
}

export function readGolden({ golden, update }: Settings): string | undefined {
  if (golden === undefined || update) return undefined;
  if (!existsSync(golden)) throw new InputError(`${golden} does not exist. Add --update to write it from this run.`);
  return decodeText(golden, readInput(golden, GOLDEN_LIMIT).bytes);
}

export function publisher(
  { golden, update, strict, save, screenshot, result: resultPath, onMessage }: Settings,
  write: typeof writeAtomically,
): Materials['publish'] {
  return async (result, run) => {
    if (result.verdict === 'pass') {
      if (golden && update) write(golden, goldenText(run.transcript, strict));
      if (save) write(save, await run.snapshot());
    } else {
      for (const path of [update && golden, save])
        if (path) onMessage?.(`${path} is not written, as the run did not pass.`);
    }
    if (screenshot) write(screenshot, (await import('../../machine/screenshot.js')).screenshot(run.machine));
    if (resultPath) writeResult(resultPath, result, write);
  };
}

export function writeResult(path: string, result: Result, write = writeAtomically): void {
  write(path, `${JSON.stringify(result, null, 2)}\n`);
}
