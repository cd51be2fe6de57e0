/**
 * A task is what the agent (process 1 in the guest) does after the boot: a list of steps, the last of which runs the
 * command. Each step is a `struct step` of images/agent/agent.c, followed by its data.
 */
import { concat, utf8 } from '../../../../common/bytes.js';
import type { CpioEntry } from '../../../../images/cpio.js';
import type { Architecture } from '../../../../images/debian/packages.js';
import { STEP } from './protocol.js';

/** Linux's system call numbers, for x86-64 and for i386. On i386, `clock_settime` takes 32-bit seconds. */
const SYSTEM_CALLS = {
  chdir: [80, 12],
  chmod: [90, 15],
  chroot: [161, 61],
  clock_settime: [227, 264],
  clock_settime64: [227, 404],
  init_module: [175, 128],
  mkdir: [83, 39],
  mount: [165, 21],
  rmdir: [84, 40],
  symlink: [88, 83],
  umount2: [166, 52],
  unlink: [87, 10],
} as const;

/** Linux's errno values, each with its meaning for the system calls above. */
const ERRORS = {
  EPERM: [1, 'it is not permitted'],
  ENOENT: [2, 'something that it needs is not there'],
  EIO: [5, 'an I/O error'],
  ENOEXEC: [8, 'its format is invalid, or it is built for another kernel'],
  ENOMEM: [12, 'the guest is out of memory; raise --memory'],
  EBUSY: [16, 'it is busy'],
  EEXIST: [17, 'it is there already'],
  ENODEV: [19, 'no such device'],
  ENOTDIR: [20, 'a part of its path is not a folder'],
  EISDIR: [21, 'it is a folder'],
  EINVAL: [22, 'an argument is invalid'],
  ENOSPC: [28, 'the guest is out of space; raise --memory'],
  ENOSYS: [38, 'the kernel is built without that call'],
} as const;

export type ErrorName = keyof typeof ERRORS;

const KIND = { call: 0, file: 1, run: 2 };
const MAX_ARGUMENTS = 5;

/**
 * The message for a step that fails. An entry in `advice` replaces the general meaning that `ERRORS` gives for that
 * errno.
 */
export interface Failure {
  text: string;
  advice?: Partial<Record<ErrorName | 'other', string>>;
}

export interface Task {
  bytes: Uint8Array;
  /** The failure message of each step, by its index. */
  failures: Failure[];
}

export interface Command {
  /** The paths at which to look for the program, in order. */
  paths: string[];
  argv: string[];
  /** NAME=VALUE strings. The command also inherits any of init's variables that are not set here. */
  environment: string[];
  onTerminal: boolean;
}

/** An argument of a system call. For a string or a byte array, the agent passes a pointer to the data. */
type Argument = number | string | Uint8Array;

const terminated = (text: string): Uint8Array => utf8(`${text}\0`);

export class TaskWriter {
  readonly #parts: Uint8Array[] = [];
  readonly #failures: Failure[] = [];
  readonly #folders = new Set(['']);

  constructor(private readonly architecture: Architecture) {}

  /** Adds a step that makes a system call. Without `failure`, any error from the call is ignored. */
  call(name: keyof typeof SYSTEM_CALLS, values: Argument[], failure?: Failure, tolerated: ErrorName[] = []): void {
    const data: Uint8Array[] = [];
    let [size, pointers] = [0, 0];
    const numbers = values.map((value, index) => {
      if (typeof value === 'number') return value;
      const bytes = typeof value === 'string' ? terminated(value) : value;
      pointers |= 1 << index;
      data.push(bytes);
      size += bytes.length;
      return size - bytes.length;
    });
    const number = SYSTEM_CALLS[name][this.architecture === 'amd64' ? 0 : 1];
    const mask = failure ? tolerated.reduce((bits, error) => bits | (1 << ERRORS[error][0]), 0) : 1;
    this.#step(KIND.call, [number, mask, pointers], numbers, data, failure ?? { text: name });
  }

  /** Adds the steps that make a folder and any missing parent folders. */
  makeFolders(path: string): void {
    if (this.#folders.has(path)) return;
    this.makeFolders(path.slice(0, path.lastIndexOf('/')));
    this.#folders.add(path);
    this.call('mkdir', [path, 0o755]);
  }

  /** Forgets which folders `makeFolders` has made. Call this after a change of root. */
  forgetFolders(): void {
    this.#folders.clear();
    this.#folders.add('');
  }

  /**
   * Adds the steps that create a file, a folder or a link in the guest. A file or link at the same path is replaced.
   */
  put(entry: CpioEntry): void {
    const { path } = entry;
    const failure = { text: `${path} cannot be put in the guest` };
    if (path === '/') return;
    this.makeFolders('folder' in entry ? path : path.slice(0, path.lastIndexOf('/')));
    if ('folder' in entry) {
      this.call('chmod', [`${path}/.`, entry.mode ?? 0o755], failure);
      return;
    }
    this.call('unlink', [path]);
    // If the copied tree has a link where the guest already has a folder, such as /bin, the guest's folder is kept.
    if ('link' in entry) this.call('symlink', [entry.link, path], failure, ['EEXIST']);
    if (!('data' in entry)) return;
    const content = typeof entry.data === 'string' ? utf8(entry.data) : entry.data;
    this.#step(KIND.file, [0, 0, 0], [entry.mode ?? 0o644, content.length], [terminated(path)], failure);
    this.#parts.push(content);
  }

  /** Adds the steps that set the guest's clock to a time in milliseconds since 1970. */
  setClock(milliseconds: number): void {
    const time = [Math.floor(milliseconds / 1000), (milliseconds % 1000) * 1e6];
    if (this.architecture === 'i386') this.call('clock_settime', [0, new Uint8Array(Int32Array.from(time).buffer)]);
    this.call('clock_settime64', [0, new Uint8Array(BigInt64Array.from(time, BigInt).buffer)]);
  }

  finish({ paths, argv, environment, onTerminal }: Command): Task {
    const lists = [paths, argv, environment];
    const advice = onTerminal ? { ENOENT: 'a terminal needs CONFIG_UNIX98_PTYS' } : {};
    const counts = [...lists.map(({ length }) => length), Number(onTerminal)];
    this.#step(KIND.run, [0, 0, 0], counts, lists.flat().map(terminated), { text: 'the command cannot start', advice });
    return { bytes: concat(this.#parts), failures: this.#failures };
  }

  #step(kind: number, call: number[], numbers: number[], data: Uint8Array[], failure: Failure): void {
    const size = data.reduce((sum, { length }) => sum + length, 0);
    const padding = new Array<number>(MAX_ARGUMENTS - numbers.length).fill(0);
    this.#parts.push(new Uint8Array(Int32Array.of(kind, size, ...call, ...numbers, ...padding).buffer), concat(data));
    this.#failures.push(failure);
  }
}

/** The text for the agent's `failed` message. */
export function describeFailure(failures: Failure[], step: number, errno: number): string {
  if (step === STEP.boot)
    return 'the kernel refused a module for the share or the network, or has no driver for the card';
  const failure = failures[step];
  if (!failure) return 'the command and its files could not be written into the guest';
  const [name, [, meaning] = []] = Object.entries(ERRORS).find(([, [number]]) => number === errno) ?? [];
  const cause = failure.advice?.[name as ErrorName] ?? failure.advice?.other ?? meaning;
  return `${failure.text} (${name ?? `errno ${errno}`})${cause ? `: ${cause}` : ''}`;
}
