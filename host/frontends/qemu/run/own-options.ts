/**
 * Reads the environment variable ZEROPAGE_OPTIONS. It lets a user add zeropage's own options when a test harness builds
 * the QEMU command line.
 */
import { InputError } from '../../../../common/input-error.js';
import type { BootOptions } from '../../../options/options.js';
import { checkOptions } from '../../../options/settings.js';
import { suggest } from '../../../options/suggest.js';
import { flagOf, OPTION_ROWS, type OptionName, type OptionRow } from '../../../options/table.js';

/**
 * Options that ZEROPAGE_OPTIONS may not hold, as they would contradict the QEMU command line or run it more than once.
 */
const LEFT_TO_THE_LINE = ['restore', 'schedules', 'gdb', 'allowReboot', 'successCode', 'forward', 'tftp', 'pcap'];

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

/**
 * Refuses `--fail-on` if Linux's console is not the first serial port. The judge watches only that port, so it would
 * miss the forbidden text.
 */
export function requireWatchedConsole({ failOn }: BootOptions, append: string): void {
  const ports = Array.from(append.matchAll(/(?<!\S)console=(ttyS\d|hvc\d)/g), ([, port]) => port);
  // User programs write to the console that the kernel's command line names last.
  const last = ports.at(-1) ?? 'ttyS0';
  if (failOn === undefined || last === 'ttyS0') return;
  throw new InputError(`--fail-on sees only the first serial port, and the console is ${last}. Use console=ttyS0.`);
}
