/** Maps `-cpu` to the nearest CPU that we have. */
import {
  type CpuDescription,
  defaultCpu,
  FEATURES,
  isKnownFeature,
  requirementsOf,
} from '../../../../common/cpu-features.js';
import { InputError } from '../../../../common/input-error.js';
import { parseCpu } from '../../../options/cpu.js';
import { suggest } from '../../../options/suggest.js';
import type { GivenOption } from '../line/line.js';

const WESTMERE = 'x86-64-v2,+aes,+pclmulqdq';
const SANDY_BRIDGE = `${WESTMERE},+xsave,+xsaveopt,+avx,+x2apic`;

/** Our CPU configurations, each with the QEMU models that map to it. */
const NEAREST: [ours: string, theirs: string][] = [
  ['x86-64-v2', 'qemu64 kvm64 qemu32 kvm32 486 pentium pentium2 pentium3 athlon n270 coreduo core2duo Conroe Penryn'],
  ['x86-64-v2', 'Nehalem phenom Opteron_G1 Opteron_G2 Opteron_G3 base'],
  [WESTMERE, 'Westmere Denverton Snowridge'],
  [SANDY_BRIDGE, 'SandyBridge Opteron_G4'],
  [`${SANDY_BRIDGE},+f16c`, 'IvyBridge Opteron_G5'],
  ['x86-64-v3,+aes,+pclmulqdq,+xsaveopt,+x2apic,+pcid,+invpcid', 'Haswell'],
  ['max,-la57,-pku,-sha_ni,-umip', 'Broadwell Skylake-Client KnightsMill'],
  ['max,-la57,-sha_ni,-umip', 'Skylake-Server Cascadelake-Server Cooperlake'],
  ['max,-la57', 'host Icelake-Client EPYC EPYC-Rome EPYC-Milan Dhyana SierraForest'],
  ['max', 'max Icelake-Server SapphireRapids GraniteRapids EPYC-Genoa'],
];

export const CPU_NAMES = new Map(NEAREST.flatMap(([ours, theirs]) => theirs.split(' ').map((name) => [name, ours])));

/** Maps QEMU's names of CPU features to Linux's, where they differ by more than a hyphen or a dot. */
const LINUX_NAMES = new Map(
  Object.entries({ sse3: 'pni', pclmuldq: 'pclmulqdq', tsc_deadline: 'tsc_deadline_timer', xd: 'nx', i64: 'lm' }),
);
/** These `-cpu` properties only control how QEMU checks a model against the host's CPU, so we ignore them. */
const CHECKS = ['migratable', 'check', 'enforce'];

export function translateCpu(option: GivenOption | undefined, warn: (line: string) => void): CpuDescription {
  if (!option) return defaultCpu();
  const [name, ...changes] = option.value.split(',').filter(Boolean);
  const nearest = CPU_NAMES.get((name ?? '').replace(/(-(v\d+|IBRS|IBPB|noTSX))+$/, ''));
  if (!nearest) {
    const likely = suggest(name ?? '', [...CPU_NAMES.keys()]);
    throw new InputError(
      `${option.label}: unknown CPU model. ${likely ? `Did you mean ${likely}?` : 'Try -cpu help.'}`,
    );
  }
  const features = new Set(parseCpu(nearest).features);
  const ignored = changes.filter((change) => !applyChange(change, features));

  const [model] = nearest.split(',');
  const own = parseCpu(model).features;
  const added = [...features].filter((feature) => !own.includes(feature)).map((feature) => `+${feature}`);
  const removed = own.filter((feature) => !features.has(feature)).map((feature) => `-${feature}`);
  const cpu = parseCpu([model, ...added, ...removed].join(','));
  const notes = [
    ...(name === 'max' || name === 'qemu64' ? [] : [`the nearest CPU is ${cpu.model}`]),
    ...(ignored.length > 0 ? [`${ignored.join(', ')} cannot be set`] : []),
  ];
  if (notes.length > 0) warn(`-cpu ${name}: ${notes.join(', and ')}.`);
  return cpu;
}

/** Applies `+NAME`, `-NAME`, `NAME` or `NAME=on|off`. Returns whether the change could be honoured. */
function applyChange(change: string, features: Set<string>): boolean {
  const [key, value = change.startsWith('-') ? 'off' : 'on'] = change.replace(/^[+-]/, '').split('=');
  if (CHECKS.includes(key)) return true;
  const plain = key.replace(/[-.]/g, '_');
  const name = LINUX_NAMES.get(plain) ?? plain;
  const isOff = /^(off|no|false)$/.test(value);
  if (!isKnownFeature(name)) return isOff;
  if (!isOff) for (const needed of [name, ...requirementsOf(name)]) features.add(needed);
  else if (FEATURES[name].baseline) return false;
  else for (const other of features) if (other === name || requirementsOf(other).includes(name)) features.delete(other);
  return true;
}
