/** The commands of QMP. */
import { InputError } from '../../../../common/input-error.js';
import { writeAtomically } from '../../../node/files.js';
import { monitorOutput } from '../run/files.js';
import { versionInfo } from '../version.js';
import { dumpScreen, migrate, powerDown, readMemory, sendScanCodes } from './actions.js';
import type { Controls } from './controls.js';
import { runHumanCommand } from './human.js';
import { moveKey, pressKeys } from './keys.js';

type JsonType = 'string' | 'number' | 'array';
type Arguments = Record<string, never>;

interface QmpCommand {
  /** The JSON type of each parameter, by name. A name that ends in `?` is optional. */
  parameters?: Record<string, JsonType>;
  /** Runs the command. If it returns undefined, the client gets `{}` as the result. */
  run(controls: Controls, args: Arguments): unknown;
}

interface Key {
  data?: string | number;
}

interface InputEvent {
  type?: string;
  data?: { down?: boolean; key?: Key };
}

function sendEvents(controls: Controls, events: (InputEvent | null)[]): void {
  const codes = events.flatMap((event) => {
    if (event?.type !== 'key') throw new InputError('the machine has a keyboard, and no mouse');
    return moveKey(event.data?.key?.data ?? '', event.data?.down === true);
  });
  sendScanCodes(controls, codes);
}

function saveMemory(physical: boolean): QmpCommand {
  return {
    parameters: { val: 'number', size: 'number', filename: 'string' },
    run(controls, { val, size, filename }) {
      if (!Number.isSafeInteger(val)) throw new InputError('the address is too large for JSON. Use the human monitor');
      writeAtomically(
        monitorOutput(controls.plan, filename),
        readMemory(controls, BigInt.asUintN(64, BigInt(val)), size, physical),
      );
    },
  };
}

export const QMP_COMMANDS: Record<string, QmpCommand> = {
  stop: { run: ({ state }) => state.pause() },
  cont: { run: (controls) => controls.resume() },
  quit: { run: (controls) => controls.quit('host-qmp-quit') },
  system_reset: { run: (controls) => controls.reset() },
  system_powerdown: { run: powerDown },
  'send-key': {
    parameters: { keys: 'array', 'hold-time?': 'number' },
    run: (controls, { keys }) =>
      sendScanCodes(controls, pressKeys((keys as (Key | null)[]).map((key) => key?.data ?? ''))),
  },
  'input-send-event': { parameters: { events: 'array' }, run: (controls, { events }) => sendEvents(controls, events) },
  screendump: {
    parameters: { filename: 'string', 'format?': 'string' },
    run: (controls, { filename, format }) => dumpScreen(controls, filename, format),
  },
  memsave: saveMemory(false),
  pmemsave: saveMemory(true),
  migrate: { parameters: { uri: 'string' }, run: (controls, { uri }) => migrate(controls, uri) },
  'human-monitor-command': {
    parameters: { 'command-line': 'string', 'cpu-index?': 'number' },
    run: (controls, args) => runHumanCommand(controls, args['command-line']),
  },
  'query-status': { run: ({ state: { status } }) => ({ status, singlestep: false, running: status === 'running' }) },
  'query-version': { run: versionInfo },
  'query-name': { run: ({ plan }) => ({ name: plan.control.name }) },
  'query-kvm': { run: () => ({ enabled: false, present: false }) },
  'query-target': { run: () => ({ arch: 'x86_64' }) },
  'query-migrate': { run: ({ state }) => (state.status === 'postmigrate' ? { status: 'completed' } : {}) },
  'query-memory-size-summary': { run: ({ plan }) => ({ 'base-memory': plan.description.memory, 'plugged-memory': 0 }) },
  'query-cpus-fast': {
    run: ({ plan }) =>
      Array.from({ length: plan.description.cpus }, (_, index) => ({
        'cpu-index': index,
        'thread-id': process.pid,
        target: 'x86_64',
        props: { 'socket-id': 0, 'core-id': index, 'thread-id': 0 },
      })),
  },
  'query-block': {
    run: ({ plan }) => plan.drives.map(({ name, path }) => ({ device: name, inserted: { file: path } })),
  },
  'query-commands': { run: () => ['qmp_capabilities', ...Object.keys(QMP_COMMANDS)].map((name) => ({ name })) },
};

/**
 * Checks a command's arguments against its parameters, and throws an `InputError` with QEMU's message if they differ.
 */
export function checkArguments({ parameters = {} }: QmpCommand, args: object): asserts args is Arguments {
  const stray = Object.keys(args).find((name) => !parameters[name] && !parameters[`${name}?`]);
  if (stray !== undefined) throw new InputError(`Parameter '${stray}' is unexpected`);
  for (const [spelling, type] of Object.entries(parameters)) {
    const name = spelling.replace('?', '');
    const value = (args as Record<string, unknown>)[name];
    if (value === undefined && name === spelling) throw new InputError(`Parameter '${name}' is missing`);
    if (value !== undefined && (Array.isArray(value) ? 'array' : typeof value) !== type) {
      throw new InputError(`Invalid parameter type for '${name}', expected: ${type}`);
    }
  }
}
