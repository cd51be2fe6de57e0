/**
 * Describes the guest for a recording's header, so that a replay can build the same guest and refuse a different one.
 */
import { createHash } from 'node:crypto';
import { resolve } from 'node:path';
import { InputError } from '../../../common/input-error.js';
import { KIB } from '../../../common/numbers.js';
import type { BootOptions } from '../../options/options.js';
import { DEFAULT_COMMAND_LINE, type Settings } from '../../options/settings.js';
import { flagOf, type OptionName, optionsWhere } from '../../options/table.js';
import type { Header } from './format.js';

/** The content of each file that a recording identifies by its digest, keyed by the name of its option. */
export type Images = Partial<Record<OptionName, Uint8Array | Uint8Array[]>> & { kernel?: Uint8Array };

const IMAGES = optionsWhere(({ recorded }) => recorded === 'digest');
const VALUES = optionsWhere(({ recorded, machine }) => (recorded ? recorded === 'value' : machine));
const ATTACHMENTS = optionsWhere(({ recorded }) => recorded === 'count');

/** `bootOrder` is recorded by its value, and also by the digests of the drives that it names. */
const DIGESTS: OptionName[] = [...IMAGES, 'bootOrder'];

const IMAGE_NAMES: Partial<Record<OptionName, string>> = { bootOrder: 'boot image', bios: 'ROM', restore: 'snapshot' };

function list<Item>(value: Item | Item[] | undefined): Item[] {
  return value === undefined ? [] : Array.isArray(value) ? value : [value];
}

function pathsOf(sources: unknown): unknown {
  if (!list(sources).every((source) => typeof source === 'string')) return undefined;
  return Array.isArray(sources) ? sources.map((path) => resolve(String(path))) : sources && resolve(String(sources));
}

function valuesOf(settings: Settings): Record<string, unknown> {
  const { commandLine, memory, seed, restore } = settings;
  return {
    ...Object.fromEntries(VALUES.map((name) => [name, settings[name] === false ? undefined : settings[name]])),
    cmdline: commandLine === DEFAULT_COMMAND_LINE ? undefined : commandLine,
    memory: restore ? undefined : `${memory / KIB}K`,
    seed: seed === 0n ? undefined : String(seed),
  };
}

export function describeGuest(settings: Settings, images: Images): Omit<Header, 'startTime'> {
  const digest = (bytes: Uint8Array): string => createHash('sha256').update(bytes).digest('hex');
  const given = (entries: [string, unknown][]): Record<string, unknown> =>
    Object.fromEntries(entries.filter(([, value]) => list(value).length > 0));
  return {
    machine: settings.restore ? undefined : settings.description,
    options: given([
      ...IMAGES.map((name): [string, unknown] => [name, pathsOf(settings[name])]),
      ...Object.entries(valuesOf(settings)),
      ...ATTACHMENTS.map((name): [string, unknown] => [name, list<unknown>(settings[name]).length || undefined]),
    ]),
    digests: given(DIGESTS.map((name) => [name, list(images[name]).map(digest)])),
  };
}

/** Uses the recording's header to fill in the options that the user has left out. */
export function completeOptions(options: BootOptions, header: Header): BootOptions {
  const unknown = Object.keys(header.options).find(
    (name) => ![...IMAGES, ...VALUES, ...ATTACHMENTS].includes(name as OptionName),
  );
  if (unknown !== undefined) {
    const flag = JSON.stringify(flagOf(unknown));
    throw new InputError(
      `${options.replay} was recorded with ${flag}, which this zeropage does not have. Upgrade zeropage.`,
    );
  }
  // A recording does not store the paths of drives, so the user has to give them again. Report a missing drive here, or
  // the user would get a more confusing error about the recorded boot order.
  const absent = ATTACHMENTS.find((name) => header.options[name] && list<unknown>(options[name]).length === 0);
  if (absent && header.options.bootOrder) {
    throw new InputError(
      `${options.replay} was recorded with ${header.options[absent]} ${flagOf(absent)}. ` +
        'Give the replay the same, and the image that was booted.',
    );
  }
  const missing = [...IMAGES, ...VALUES].filter(
    (name) => list<unknown>(options[name]).length === 0 && !(name === 'cmdline' && options.append !== undefined),
  );
  return { ...options, ...Object.fromEntries(missing.map((name) => [name, header.options[name]])) };
}

export function checkSameGuest(path: string, recorded: Header, present: Omit<Header, 'startTime'>): void {
  const differ = (one: unknown, other: unknown): boolean => JSON.stringify(one) !== JSON.stringify(other);
  for (const name of DIGESTS) {
    if (!differ(recorded.digests[name], present.digests[name])) continue;
    const what = IMAGE_NAMES[name] ?? name;
    throw new InputError(`${path} was recorded with another ${what}. A replay needs the same bytes.`);
  }
  for (const name of VALUES) {
    const value = recorded.options[name];
    if (!differ(value, present.options[name])) continue;
    const how = value === undefined ? `without ${flagOf(name)}` : `with ${flagOf(name)} ${JSON.stringify(value)}`;
    throw new InputError(`${path} was recorded ${how}. Leave the option out, and the recording supplies it.`);
  }
  for (const name of ATTACHMENTS) {
    if (!differ(recorded.options[name], present.options[name])) continue;
    const count = Number(recorded.options[name] ?? 0);
    throw new InputError(`${path} was recorded with ${count || 'no'} ${flagOf(name)}. Give the replay the same.`);
  }
}
