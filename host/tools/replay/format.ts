/** A recording is JSON Lines: a header, a line for each input, and a last line for the run's end. */

import { InputError } from '../../../common/input-error.js';
import { decodeText } from '../../../common/text-file.js';
import type { MachineDescription } from '../../../devices/description.js';
import { plainText } from '../../judge/console/plain-text.js';
import { REASONS, type Result } from '../../judge/result.js';
import type { TimedInput } from '../../machine/time/timeline.js';

const FORMAT = 'zeropage-recording';
/** The format's version. Version 1 has no `machine` in its header, and no input for a device. */
const VERSION = 2;
const SERIAL_PORTS = 4;

export interface Header {
  /** The date in the guest's RTC at power-on, in milliseconds since 1970, if it was not the default. */
  startTime?: number;
  /**
   * The machine's description. It is absent in version 1, which has only the default board and CPU, and for a run that
   * was restored from a snapshot.
   */
  machine?: MachineDescription;
  /** The options that shape the run. Each value is a text, a list of texts or a switch. */
  options: Record<string, unknown>;
  /** The SHA-256 of each image, by the name of its option. */
  digests: Record<string, unknown>;
}

type Failure = Pick<Result, 'reason' | 'message'>;

export interface Recording {
  header: Header;
  inputs: TimedInput[];
  /**
   * False if the file is truncated, as when the recorder was killed. The replay then ends at the last complete input.
   */
  complete: boolean;
  /** Why the recorded run did not pass, if it did not. */
  failure?: Failure;
}

export function formatHeader(header: Header): string {
  return `${JSON.stringify({ format: FORMAT, version: VERSION, ...header })}\n`;
}

/** Formats one input as a line. `failure` is written only into the line of the `end` input. */
export function formatInput(input: TimedInput, failure?: Failure): string {
  const fields: unknown[] = [input.instructions, input.ticks, input.kind];
  if (input.kind === 'stall') fields.push(input.duration);
  if (input.kind === 'end' && failure?.reason) fields.push(failure.reason, failure.message);
  if (input.kind === 'serial') fields.push(input.port, toLatin1(input.bytes));
  if (input.kind === 'device') fields.push(input.id, toLatin1(input.bytes));
  // Escape everything outside ASCII, so that a file that is cut at any byte is still valid text.
  return `${JSON.stringify(fields).replace(/[\x7f-\uffff]/g, (wide) => `\\u${wide.charCodeAt(0).toString(16).padStart(4, '0')}`)}\n`;
}

function toLatin1(bytes: Uint8Array): string {
  return Array.from(bytes, (byte) => String.fromCharCode(byte)).join('');
}

export function parseRecording(name: string, bytes: Uint8Array): Recording {
  const [first, ...lines] = decodeRecording(name, bytes).trimEnd().split('\n');
  const header = parseHeader(name, first);
  const inputs: TimedInput[] = [];
  for (const [index, line] of lines.entries()) {
    const input = parseInput(parseJson(line));
    const before = inputs.at(-1);
    if (!input && index === lines.length - 1) break;
    if (!input || before?.kind === 'end' || input.ticks < (before?.ticks ?? 0)) {
      throw new InputError(`${name}:${index + 2} is damaged: it is no input, or it is out of order.`);
    }
    inputs.push(input);
  }
  const last = inputs.at(-1);
  if (!last) throw new InputError(`${name} is cut short before its first input. Record the run again.`);
  if (last.kind === 'end') return { header, inputs, complete: true, failure: parseFailure(lines[inputs.length - 1]) };
  const ticks = last.ticks + (last.kind === 'stall' ? last.duration : 0);
  inputs.push({ instructions: last.instructions, ticks, kind: 'end' });
  return { header, inputs, complete: false };
}

function parseFailure(lastLine: string): Failure | undefined {
  const [, , , name, message] = parseJson(lastLine) as unknown[];
  if (name === undefined) return undefined;
  // A later release may have reasons that we do not know. Such a reason still counts as a failure.
  const reason = REASONS.find((known) => known === name) ?? 'test-failed';
  return { reason, message: plainText(String(message)).replaceAll('\n', ' ') };
}

function decodeRecording(name: string, bytes: Uint8Array): string {
  // Check this before decoding, so that a kernel given by mistake does not get an error about its text encoding.
  const start = String.fromCharCode(...bytes.subarray(0, 256).filter((byte) => byte !== 0));
  if (!start.includes(FORMAT)) throw new InputError(`${name} is not a recording. Make one with --record FILE.`);
  return decodeText(name, bytes);
}

function parseJson(line: string): unknown {
  try {
    return JSON.parse(line);
  } catch {
    return undefined;
  }
}

function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null;
}

function isCount(value: unknown): value is number {
  return Number.isSafeInteger(value) && (value as number) >= 0;
}

function parseHeader(name: string, line: string): Header {
  const parsed = parseJson(line);
  const { version, startTime, machine, options, digests } = isObject(parsed) ? parsed : ({} as Record<string, unknown>);
  if (isCount(version) && version > VERSION) {
    throw new InputError(`${name} has format version ${version}, and we read up to ${VERSION}. Upgrade zeropage.`);
  }
  if (
    !isCount(version) ||
    version === 0 ||
    !(machine === undefined || isObject(machine)) ||
    !isObject(options) ||
    !isObject(digests) ||
    !(startTime === undefined || isCount(startTime))
  ) {
    throw new InputError(`${name}:1 is damaged: it is no header of a recording.`);
  }
  return { startTime, machine: machine as MachineDescription | undefined, options, digests };
}

function parseInput(fields: unknown): TimedInput | undefined {
  if (!Array.isArray(fields)) return undefined;
  const [instructions, ticks, kind, value, text] = fields as unknown[];
  if (!isCount(instructions) || !isCount(ticks)) return undefined;
  if (kind === 'break' || kind === 'end') return { instructions, ticks, kind };
  if (kind === 'stall' && isCount(value)) return { instructions, ticks, kind, duration: value };
  if (typeof text !== 'string' || /[\u0100-\uffff]/.test(text)) return undefined;
  const bytes = Uint8Array.from(text, (character) => character.charCodeAt(0));
  if (kind === 'serial' && isCount(value) && value < SERIAL_PORTS)
    return { instructions, ticks, kind, port: value, bytes };
  if (kind === 'device' && typeof value === 'string') return { instructions, ticks, kind, id: value, bytes };
  return undefined;
}
