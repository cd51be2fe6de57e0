import {
  CPU_MODELS,
  type CpuDescription,
  FEATURES,
  featuresOf,
  isKnownFeature,
  requirementsOf,
} from '../../common/cpu-features.js';
import { InputError } from '../../common/input-error.js';
import { suggest } from './suggest.js';
import { type Reader, text as readText } from './values.js';

const NAMES = Object.keys(FEATURES);

/** Names from the manuals, compilers and QEMU that differ too much from Linux's names for `suggest` to match them. */
const LINUX_NAMES = new Map([
  ['sse3', 'pni'],
  ['lzcnt', 'abm'],
  ['sha', 'sha_ni'],
  ['aesni', 'aes'],
  ['aes-ni', 'aes'],
  ['pclmul', 'pclmulqdq'],
  ['prefetchw', '3dnowprefetch'],
  ['tsc-deadline', 'tsc_deadline_timer'],
  ['sahf', 'lahf_lm'],
  ['mwait', 'monitor'],
]);

/** Features of real CPUs that none of our models has. These names are not typos, so they get no spelling suggestion. */
const NOT_IMPLEMENTED = /^(avx512|avx10|avx_|amx|(vaes|vpclmulqdq|gfni|xsaves|ibt|user_shstk|vme|vmx|svm)$)/;

function refuseFeature(name: string): never {
  if (NOT_IMPLEMENTED.test(name))
    throw new InputError(`the CPU feature ${name} is not implemented, so no model has it.`);
  const [, feature, state] = /^(.+)=(on|off)$/.exec(name) ?? [];
  if (feature) throw new InputError(`write ${state === 'on' ? '+' : '-'}${feature} in place of ${name}.`);
  const usual = LINUX_NAMES.get(name.toLowerCase());
  const nearest = usual && isKnownFeature(usual) ? usual : suggest(name, NAMES);
  const help = nearest ? `Did you mean ${nearest}?` : `There are ${NAMES.toSorted().join(', ')}.`;
  throw new InputError(`no CPU feature is called "${name}". ${help}`);
}

function adviceForModel(name: string): string {
  if (/^\d+$/.test(name)) return `For the number of CPUs, use --cpus ${name}.`;
  if (isKnownFeature(name)) return `It is a feature: write +${name} or -${name}.`;
  if (/^(x86[-_]64[-_])?v4$/.test(name)) return 'That level needs AVX-512, which is not implemented.';
  if (name === 'host' || name === 'native') return 'The guest never sees the CPU of the host. Did you mean max?';
  // An unknown x86-64 level, such as x86-64-v5, differs from a known model by one character, but is not a typo, so it
  // gets no suggestion.
  const isLevel = /^x86-64-v\d$/.test(name);
  const byLevel = CPU_MODELS.find((known) => known.endsWith(`-${name}`));
  const nearest = byLevel ?? (isLevel ? undefined : suggest(name, CPU_MODELS));
  return nearest ? `Did you mean ${nearest}?` : `There are ${CPU_MODELS.join(', ')}.`;
}

/**
 * Refuses a feature set in which a feature lacks a prerequisite. The error suggests adding the prerequisite or, if the
 * user has removed that explicitly, removing the feature too.
 */
function checkRequirements(text: string, features: ReadonlySet<string>, removed: ReadonlySet<string>): void {
  const lacking = (name: string): string[] => requirementsOf(name).filter((needed) => !features.has(needed));
  const broken = [...features].filter((name) => lacking(name).length > 0);
  if (broken[0] === undefined) return;
  const changes = broken.flatMap((name) =>
    lacking(name).some((needed) => removed.has(needed)) ? `-${name}` : lacking(name).map((needed) => `+${needed}`),
  );
  const kept = text.split(',').filter((part) => !changes.includes(part.replace('+', '-')));
  const nearest = [...kept, ...new Set(changes)].join(',');
  throw new InputError(`${broken[0]} needs ${lacking(broken[0])[0]}. Try --cpu ${nearest}.`);
}

/**
 * Parses `MODEL[,+FEATURE][,-FEATURE]`. The changes apply in order. If MODEL is left out, they apply to the default
 * model.
 */
export function parseCpu(typed: string): CpuDescription {
  const parts = typed.split(',').map((part) => part.trim());
  if (/^[+-]/.test(parts[0] ?? '')) parts.unshift(CPU_MODELS[0]);
  const [modelName = '', ...changes] = parts;
  const model = CPU_MODELS.find((known) => known === modelName);
  if (!model) throw new InputError(`no CPU model is called "${modelName}". ${adviceForModel(modelName)}`);

  const features = new Set(featuresOf(model));
  const removed = new Set<string>();
  for (const change of changes) {
    const name = change.replace(/^[+-]/, '');
    if (!isKnownFeature(name)) refuseFeature(name);
    if (change === name) throw new InputError(`the CPU feature ${name} needs a sign: +${name} or -${name}.`);
    if (change.startsWith('+')) features.add(name);
    else if (FEATURES[name]?.baseline) throw new InputError(`every x86-64 CPU has ${name}, so it cannot be removed.`);
    else {
      features.delete(name);
      removed.add(name);
    }
  }
  const text = parts.join(',');
  checkRequirements(text, features, removed);
  return { model: text, features: NAMES.filter((name) => features.has(name)) };
}

/** Checks the value of `--cpu`, and returns it with the model's name filled in. */
export const readCpu: Reader<string, string> = (value) => parseCpu(readText(value)).model;
