/**
 * Implements `--schedules` for a boot. A search first tries each schedule in worker processes, only to pick one. The
 * boot that the user sees is then run with that schedule.
 */
import { type Ending, ending, type Result } from '../../judge/result.js';
import type { BootOptions } from '../../options/options.js';
import { checkOptions } from '../../options/settings.js';
import { API_ONLY, optionsWhere } from '../../options/table.js';
import { asInput, readWholeInput } from './input.js';
import { type Findings, type SearchOptions, searchSchedules } from './search.js';

/** These options only observe or record a run, so they are left out during the search. */
const FOR_THE_SHOWN_RUN = [
  ...optionsWhere(({ isOutput }) => isOutput),
  ...API_ONLY.filter((name) => name !== 'hooks'),
  ...['gdb', 'trace', 'stats', 'profileInterval', 'schedules'],
];

export interface BootJob {
  kind: 'boot';
  options: BootOptions;
  input: Uint8Array;
}

export function optionsForTrials<Options extends BootOptions>(options: Options): Options {
  return Object.fromEntries(Object.entries(options).filter(([name]) => !FOR_THE_SHOWN_RUN.includes(name))) as Options;
}

/**
 * The message for a schedule that failed in the search but passed when it was run again. That can happen if the failure
 * depends on the host, as a wall timeout does. It still counts as a failure.
 */
export function notRepeated(schedule: number, message: string): string {
  return `schedule ${schedule} failed in the search, and passed when it was run again: ${message}`;
}

/** Adds the search's findings to the result of the run that the user sees. */
export function withFindings(result: Result, { summary, schedule, failure }: Findings<Ending>): Result {
  const stillFails = failure && result.verdict === 'pass';
  const verdict = stillFails && ending('fail', failure.reason, notRepeated(schedule, failure.message));
  return { ...result, ...verdict, schedules: summary };
}

export interface Chosen {
  /** The options that select the chosen schedule. They override the user's options. */
  options: BootOptions;
  hasInput: boolean;
  amendResult(result: Result): Result;
}

export async function chooseSchedule(options: BootOptions, onProgress?: SearchOptions['onProgress']): Promise<Chosen> {
  const trialOptions = optionsForTrials(options);
  const { schedules, signal } = checkOptions(options);
  if (!schedules) throw new Error('there are no schedules to choose from');
  const { timeout } = checkOptions(trialOptions);
  const input = await readWholeInput(options.input, timeout);
  const job: BootJob = { kind: 'boot', options: trialOptions, input: input.bytes };
  const findings = await searchSchedules<BootJob, Ending>(schedules, job, { timeout, signal, onProgress });
  input.checkComplete();
  return {
    options: { schedules: undefined, schedule: findings.schedule, input: asInput(input.bytes) },
    hasInput: input.bytes.length > 0,
    amendResult: (result) => withFindings(result, findings),
  };
}
