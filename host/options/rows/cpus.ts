import { CPU_MODELS } from '../../../common/cpu-features.js';
import { MAX_CPUS } from '../../../devices/hardware.js';
import { FOR_BOOT_AND_RUN, type OptionRow } from '../row.js';
import * as read from '../values.js';

const LAST_SCHEDULE = 2 ** 32 - 1;

const readCount: read.Reader<number, number | string> = (value) => {
  const count = /^\d+$/.test(String(value)) ? Number(value) : 0;
  const advice = CPU_MODELS.some((model) => String(value).startsWith(model))
    ? `Did you mean --cpu ${value}?`
    : undefined;
  if (count < 1 || count > MAX_CPUS) throw new read.BadValue(`a number from 1 to ${MAX_CPUS}`, advice);
  return count;
};

export interface ScheduleRange {
  first: number;
  last: number;
}

const readRange: read.Reader<ScheduleRange, string> = (value) => {
  const [first, last] = /^(\d+)-(\d+)$/.exec(String(value))?.slice(1).map(Number) ?? [];
  if (first <= last && last <= LAST_SCHEDULE) return { first, last };
  const isNumber = /^[1-9]\d*$/.test(String(value));
  const advice = isNumber ? `Use 1-${value} to try that many, or --schedule ${value} to repeat one.` : undefined;
  throw new read.BadValue(`a range such as 1-200, up to ${LAST_SCHEDULE}`, advice);
};

const readNumber = read.integer(LAST_SCHEDULE);

const readSchedule: typeof readNumber = (value) => {
  if (/^\d+-\d+$/.test(String(value))) throw new read.BadValue('one number', `To search, use --schedules ${value}.`);
  return readNumber(value);
};

const OWN_WRITES = 'each schedule would see what the others wrote';

export const CPU_OPTIONS = {
  /** The number of CPUs: 1 by default, and at most 64. */
  cpus: {
    value: 'N',
    read: readCount,
    commands: [...FOR_BOOT_AND_RUN, 'serve'],
    machine: {
      set(draft, count: number) {
        draft.cpus = count;
      },
      get: ({ cpus }) => String(cpus),
    },
    help: `how many CPUs: 1 by default, at most ${MAX_CPUS}`,
  },
  /**
   * How the CPUs interleave. 0, the default, is a fair order. Every other number selects a different, repeatable
   * interleaving.
   */
  schedule: {
    value: 'N',
    read: readSchedule,
    commands: [...FOR_BOOT_AND_RUN, 'serve'],
    recorded: 'value',
    help: 'how the CPUs interleave; 0, the default, is a fair order',
  },
  /**
   * A range of schedules to try, such as `'1-200'`. After trying them all, zeropage runs and reports the lowest one
   * that failed, or the first if none did.
   */
  schedules: {
    value: 'A-B',
    read: readRange,
    commands: FOR_BOOT_AND_RUN,
    excludes: {
      schedule: 'one tries many schedules, and the other repeats one',
      replay: 'a recording has its own schedule',
      update: 'the schedules need not print the same',
      diskRw: OWN_WRITES,
      shareRw: OWN_WRITES,
    },
    help: 'try each schedule, and show the lowest that fails',
  },
} as const satisfies Record<string, OptionRow>;
