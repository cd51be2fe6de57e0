/**
 * Reads the environment variable ZEROPAGE_OPTIONS. It lets a user add zeropage's own options when a test harness builds
 * the QEMU command line.
 */
import { InputError } from '../../../../common/input-error.js';
import type { BootOptions } from '../../../options/options.js';
import { checkOptions } from '../../../options/settings.js';
import { suggest } from '../../../options/suggest.js';
import { flagOf, OPTION_ROWS, type OptionName, type OptionRow } from '../../../options/table.js';
import type { Plan } from '../translate/plan.js';

/**
 * Options that ZEROPAGE_OPTIONS may not hold, as they would contradict the QEMU command line or run it more than once.
 */
const LEFT_TO_THE_LINE = ['restore', 'schedules', 'gdb', 'allowReboot', 'successCode', 'forward', 'tftp', 'pcap'];

const CHECKS = ['expect', 'expectRegex', 'failOn', 'golden', 'expectPcr', 'budget', 'strict'] as const;

function isLeftToTheLine(name: OptionName, row: OptionRow): boolean {
  return LEFT_TO_THE_LINE.includes(name) || row.machine !== undefined || (row.loadsGuest === true && name !== 'entry');
}

/** Splits text into words at spaces. Quotes keep a word together. */
export function splitWords(text = ''): string[] {
  const words = text.match(/(?:[^\s'"]|'[^']*'|"[^"]*")+|['"]/g) ?? [];
  return words.map((word) => word.replace(/'([^']*)'|"([^"]*)"/g, '$1$2'));
}

function parse(words: string[]): BootOptions {
  const rows = OPTION_ROWS.filter(([, { commands }]) => commands.includes('boot'));
  if (words.some((word) => word === '"' || word === "'")) throw new InputError('a quote is not closed.');
  const options: Record<string, unknown> = {};
  for (let word = words.shift(); word !== undefined; word = words.shift()) {
    const [, flag, attached] = /^([^=]*)(?:=(.*))?$/s.exec(word) ?? [];
    const [name, row] = rows.find(([each]) => flagOf(each) === flag) ?? [];
    if (!name || !row) {
      const likely = suggest(
        flag,
        rows.map(([each]) => flagOf(each)),
      );
      throw new InputError(`there is no option ${flag}.${likely ? ` Did you mean ${likely}?` : ''}`);
    }
    if (isLeftToTheLine(name, row)) throw new InputError(`${flag} does not go with a QEMU line.`);
    const value = row.value ? (attached ?? words.shift()) : true;
    if (value === undefined) throw new InputError(`${flag} needs a value.`);
    if (!row.repeatable && (options[name] ?? value) !== value) {
      throw new InputError(`${flag} takes one value, and was given "${options[name]}" and "${value}".`);
    }
    options[name] = row.repeatable ? [options[name] ?? [], value].flat() : value;
  }
  return options;
}

export function readOwnOptions(text = ''): BootOptions {
  try {
    const options = parse(splitWords(text));
    checkOptions(options);
    return options;
  } catch (error) {
    throw error instanceof InputError ? new InputError(`ZEROPAGE_OPTIONS: ${error.message}`) : error;
  }
}

/** Whether the user has asked for zeropage's verdict, by giving a check in ZEROPAGE_OPTIONS. */
export function asksForVerdict(own: BootOptions): boolean {
  return CHECKS.some((name) => own[name] !== undefined);
}

/** Refuses checks that the QEMU line would keep from ever failing. */
export function requireEffectiveChecks(own: BootOptions, plan: Plan): void {
  if (plan.control.daemonizes && asksForVerdict(own)) {
    throw new InputError('-daemonize exits with 0 before there is a verdict, so ZEROPAGE_OPTIONS cannot hold a check.');
  }
  if (own.failOn !== undefined && !plan.connections.some((each) => 'id' in each)) {
    throw new InputError("--fail-on watches the guest's consoles, and this line has none. Add -serial null.");
  }
}
