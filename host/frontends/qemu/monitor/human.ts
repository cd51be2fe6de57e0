/** The commands of the human monitor. */
import { InputError } from '../../../../common/input-error.js';
import { writeAtomically } from '../../../node/files.js';
import { monitorOutput } from '../run/files.js';
import { QEMU_VERSION } from '../version.js';
import { dumpScreen, loadVm, migrate, powerDown, readMemory, saveVm, sendScanCodes } from './actions.js';
import type { Controls } from './controls.js';
import { pressKeys } from './keys.js';

/** A command's usage text and its implementation. If `run` returns an array of lines, the monitor prints them. */
type Command = [parameters: string, run: (controls: Controls, words: string[]) => unknown];

const UNIT_SIZES: Record<string, number> = { b: 1, h: 2, w: 4, g: 8 };
const BYTES_PER_ROW = 16;
const MOST_UNITS = 0x1_0000;

const hex = (value: bigint | number, digits = 16): string => value.toString(16).padStart(digits, '0');

function numberOf(word: string): bigint {
  if (!/^(\d+|0x[\da-f]+)$/i.test(word)) throw new InputError(`"${word}" is not a number`);
  return BigInt(word);
}

/**
 * Implements `x` and `xp`, whose arguments are `[/COUNT[x][b|h|w|g]] ADDRESS`. The only output format is hexadecimal.
 */
function examine(controls: Controls, words: string[], physical: boolean): string[] {
  const [, count = '1', letters = ''] = /^\/(\d+)?([a-z]*)$/.exec(words[0]) ?? [];
  if (/[^xbhwg]/.test(letters) || Number(count) > MOST_UNITS) {
    throw new InputError(`the format is x, with at most ${MOST_UNITS} units`);
  }
  const unit = UNIT_SIZES[letters.replace('x', '')] ?? 4;
  const address = numberOf(words.at(-1) ?? '');
  const bytes = readMemory(controls, address, Number(count) * unit, physical);
  const rows: string[] = [];
  for (let at = 0; at < bytes.length; at += unit) {
    if (at % BYTES_PER_ROW === 0) rows.push(`${hex(address + BigInt(at))}:`);
    rows[rows.length - 1] += ` 0x${Buffer.from(bytes.subarray(at, at + unit))
      .reverse()
      .toString('hex')}`;
  }
  return rows;
}

function registerLines({ vm, session }: Controls): string[] {
  const pairs = Object.entries(vm.registers()).flatMap(([name, value]) =>
    typeof value === 'bigint' ? `${(name === 'rflags' ? 'rfl' : name).toUpperCase().padEnd(3)}=${hex(value)}` : [],
  );
  const rows = pairs.flatMap((_, index) => (index % 4 ? [] : pairs.slice(index, index + 4).join(' ')));
  return [`CPU#${session.machine.core.cpus.running}`, ...rows];
}

function statusLine({ state: { status } }: Controls): string {
  if (status === 'running' || status === 'paused') return `VM status: ${status}`;
  return `VM status: paused (${status})`;
}

const saveMemory = (physical: boolean): Command => [
  'ADDRESS SIZE FILE',
  (controls, [address, size, path]) =>
    writeAtomically(
      monitorOutput(controls.plan, path),
      readMemory(controls, numberOf(address), Number(numberOf(size)), physical),
    ),
];

/** The commands by name. In a usage text, a parameter in brackets is optional. */
export const HUMAN_COMMANDS: Record<string, Command> = {
  help: ['', () => Object.entries(HUMAN_COMMANDS).map(([name, [parameters]]) => `${name} ${parameters}`.trimEnd())],
  stop: ['', ({ state }) => state.pause()],
  cont: ['', (controls) => controls.resume()],
  quit: ['', (controls) => controls.quit('host-qmp-quit')],
  system_reset: ['', (controls) => controls.reset()],
  system_powerdown: ['', powerDown],
  sendkey: [
    'KEYS [HOLD]',
    (controls, [keys]) =>
      sendScanCodes(controls, pressKeys(keys.split('-').map((key) => (key.startsWith('0x') ? Number(key) : key)))),
  ],
  screendump: ['FILE [-f FORMAT]', (controls, [path, , format]) => dumpScreen(controls, path, format)],
  savevm: ['TAG', (controls, [tag]) => saveVm(controls, tag)],
  loadvm: ['TAG', (controls, [tag]) => loadVm(controls, tag)],
  delvm: ['TAG', ({ snapshots }, [tag]) => snapshots.delete(tag)],
  migrate: ['[-d] URI', (controls, words) => migrate(controls, words.at(-1) ?? '')],
  x: ['[/FORMAT] ADDRESS', (controls, words) => examine(controls, words, false)],
  xp: ['[/FORMAT] ADDRESS', (controls, words) => examine(controls, words, true)],
  memsave: saveMemory(false),
  pmemsave: saveMemory(true),
  'info status': ['', (controls) => [statusLine(controls)]],
  'info registers': ['', registerLines],
  'info version': ['', () => [QEMU_VERSION]],
  'info name': ['', ({ plan }) => [plan.control.name ?? []].flat()],
  'info kvm': ['', () => ['kvm support: disabled']],
  'info block': ['', ({ plan }) => plan.drives.map(({ name, path }) => `${name}: ${path}`)],
  'info migrate': ['', ({ state }) => (state.status === 'postmigrate' ? ['Migration status: completed'] : [])],
  'info snapshots': [
    '',
    ({ snapshots }) => (snapshots.size ? [...snapshots.keys()] : ['There is no snapshot available.']),
  ],
};

const SHORT_NAMES = new Map(Object.entries({ '?': 'help', c: 'cont', q: 'quit', s: 'stop' }));

/** Runs a command and returns its output, including any error message. */
export async function runHumanCommand(controls: Controls, line: string): Promise<string> {
  const words = (line.replace(/^(\s*xp?)\//, '$1 /').match(/"[^"]*"|\S+/g) ?? []).map((word) =>
    word.replace(/^"|"$/g, ''),
  );
  if (words.length === 0) return '';
  const typed = words.splice(0, words[0] === 'info' ? 2 : 1).join(' ');
  const name = SHORT_NAMES.get(typed) ?? typed;
  if (!Object.hasOwn(HUMAN_COMMANDS, name)) return `unknown command: '${typed}'\r\n`;
  const [parameters, run] = HUMAN_COMMANDS[name];
  const needed = parameters.replace(/\[.*?\]/g, '').match(/\S+/g)?.length ?? 0;
  if (words.length < needed) return `usage: ${name} ${parameters}\r\n`;
  try {
    const lines = await run(controls, words);
    return Array.isArray(lines) ? lines.map((each) => `${each}\r\n`).join('') : '';
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    return `Error: ${error.message}\r\n`;
  }
}
