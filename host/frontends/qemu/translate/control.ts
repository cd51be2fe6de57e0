/** The options that control how the machine runs, as opposed to those that describe its hardware. */
import { InputError } from '../../../../common/input-error.js';
import { type Line, propertiesOf } from '../line/line.js';
import { Properties } from '../line/properties.js';
import type { Actions, ControlPlan } from './plan.js';

const GDB_PORT = 1234;
const CTRL_A = 1;
export const LOG_ITEMS = ['int', 'cpu_reset'];

export function controlOf(line: Line, warn: (line: string) => void): ControlPlan {
  const icount = line.merged(['icount'], 'shift');
  icount.refuse('rr rrfile rrsnapshot', 'Use --record and --replay in ZEROPAGE_OPTIONS.');
  const shift = icount.text('shift') ?? 'auto';
  if (shift !== 'auto') warn(`-icount shift=${shift} is ignored. An instruction always takes the same guest time.`);
  icount.take('align sleep');
  icount.finish();

  const items = line.all('d').flatMap(({ value }) => value.split(','));
  const unlogged = items.filter((item) => !LOG_ITEMS.includes(item));
  if (unlogged.length > 0) warn(`-d ${unlogged.join(',')} is ignored. The log has ${LOG_ITEMS.join(' and ')}.`);

  const name = line.merged(['name'], 'guest');
  name.take('process debug-threads');
  const escapeOption = line.last('echr');
  const incoming = line.last('incoming');
  const control: ControlPlan = {
    name: name.text('guest'),
    actions: actionsOf(line),
    startsPaused: line.has('S'),
    gdbPort: gdbPortOf(line),
    startTime: startTimeOf(line),
    log: { items, path: line.last('D')?.value },
    escapeKey: (escapeOption && propertiesOf(escapeOption, 'key').integer('key', 0xff)) ?? CTRL_A,
    pidFile: line.last('pidfile')?.value,
    daemonizes: line.has('daemonize'),
    incoming: incoming && migrationFile(incoming.value, incoming.label),
  };
  name.finish();
  return control;
}

/** Extracts the path from `file:PATH`, `exec:cat PATH` or `exec:cat > PATH`. No command is run. */
export function migrationFile(uri: string, label: string): string {
  const [, path, , quoted, plain] =
    /^(?:file:(.+)|exec:\s*cat\s*[<>]?\s*(?:(["'])(.+)\2|([^\s|;&$]+))\s*)$/.exec(uri) ?? [];
  const file = path ?? quoted ?? plain;
  if (!file) throw new InputError(`${label}: only a file is supported. Use file:PATH.`);
  return file;
}

function actionsOf(line: Line): Actions {
  const spellings: Record<string, string> = { 'no-reboot': 'reboot=shutdown', 'no-shutdown': 'shutdown=pause' };
  const options = line.all('action', 'watchdog-action', ...Object.keys(spellings));
  const texts = options.map(({ name, value }) => spellings[name] ?? (name === 'action' ? value : `watchdog=${value}`));
  const list = new Properties(options.map(({ label }) => label).join(' '), texts.join(','));
  const actions: Actions = {
    reboot: list.choice('reboot', ['reset', 'shutdown']) ?? 'reset',
    shutdown: list.choice('shutdown', ['poweroff', 'pause']) ?? 'poweroff',
    panic: list.choice('panic', ['pause', 'shutdown', 'exit-failure', 'none']) ?? 'shutdown',
    watchdog: list.choice('watchdog', ['reset', 'shutdown', 'poweroff', 'pause', 'debug', 'none']) ?? 'reset',
  };
  list.finish();
  return actions;
}

function gdbPortOf(line: Line): number | undefined {
  const option = line.all('s', 'gdb').at(-1);
  if (!option || option.value === 'none') return undefined;
  if (option.name === 's') return GDB_PORT;
  const port = Number(/^(?:tcp:(?:localhost|127\.0\.0\.1|):)?(\d+)(?:,|$)/.exec(option.value)?.[1]);
  if (!(port <= 0xffff)) throw new InputError(`${option.label}: gdb is served only on loopback. Use tcp::PORT.`);
  return port;
}

function startTimeOf(line: Line): number | undefined {
  const rtc = line.merged(['rtc']);
  const base = rtc.text('base');
  // `clock` and `driftfix` are accepted and have no effect. The RTC always follows guest time, so it cannot drift.
  rtc.choice('clock', ['host', 'rt', 'vm']);
  rtc.choice('driftfix', ['none', 'slew']);
  rtc.finish();
  if (base === undefined) return undefined;
  const now = new Date();
  if (base === 'utc') return now.getTime();
  if (base === 'localtime') return now.getTime() - 60_000 * now.getTimezoneOffset();
  const time = /^\d{4}-\d\d-\d\d(T\d\d:\d\d:\d\d)?$/.test(base)
    ? Date.parse(base.includes('T') ? `${base}Z` : base)
    : NaN;
  return Number.isNaN(time) ? rtc.fail('base takes utc, localtime, or a date such as 2006-06-17T16:01:21.') : time;
}
