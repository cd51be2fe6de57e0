/** Handles `-object`, `-fsdev` and `-tpmdev`. These options declare things that a device then refers to by id. */
import { propertiesOf } from '../line/line.js';
import type { Properties } from '../line/properties.js';
import type { Draft } from './draft.js';
import type { Networks } from './networks.js';
import type { SharePlan } from './plan.js';

export const OBJECT_TYPES = [
  'filter-dump',
  'iothread',
  'memory-backend-file',
  'memory-backend-memfd',
  'memory-backend-ram',
  'rng-builtin',
  'rng-random',
];

/** Handles each `-object`. Returns the size of each memory back end, keyed by its id. */
export function declareObjects(draft: Draft, networks: Networks): Map<string, number | undefined> {
  const sizes = new Map<string, number | undefined>();
  for (const option of draft.line.all('object')) {
    const properties = propertiesOf(option, 'qom-type');
    const [type, id] = [properties.required('qom-type'), properties.required('id')];
    if (!OBJECT_TYPES.includes(type)) properties.fail(`${type} is not supported. See -object help.`);
    if (type === 'filter-dump') {
      const name = properties.required('netdev');
      const network = networks.find(name) ?? properties.fail(`there is no -netdev with the id "${name}".`);
      network.pcap = properties.required('file');
      draft.ignore(properties, 'maxlen queue');
    } else if (type.startsWith('memory-backend')) {
      sizes.set(id, properties.size('size'));
      properties.take('merge dump prealloc reserve');
      draft.ignore(properties, '*', 'RAM is private to the process.');
    } else properties.take('filename poll-*');
    properties.finish();
  }
  return sizes;
}

/** The folder of an `-fsdev` or a `-virtfs`. */
export function folderOf(draft: Draft, properties: Properties): Omit<SharePlan, 'id'> {
  const driver = properties.required('fsdriver');
  if (driver !== 'local') properties.fail(`the driver ${driver} is not supported. Use local.`);
  const writable = !properties.flag('readonly');
  const model = properties.choice('security_model', ['none', 'passthrough', 'mapped', 'mapped-xattr', 'mapped-file']);
  const path = properties.required('path');
  if (model?.startsWith('mapped') && writable) {
    draft.warn(`${path} is shared as with security_model=none, so the guest's owners and device files are not stored.`);
  }
  // `multidevs=remap` asks that files from different host devices get distinct inode numbers. Our shared folders mix
  // the device into the inode number anyway, so the property needs no handling.
  properties.take('multidevs writeout');
  draft.ignore(properties, 'fmode dmode throttling.*');
  return { path, writable };
}

export function declareFolders(draft: Draft): Map<string, Omit<SharePlan, 'id'>> {
  return new Map(
    draft.line.all('fsdev').map((option) => {
      const properties = propertiesOf(option, 'fsdriver');
      const entry = [properties.required('id'), folderOf(draft, properties)] as const;
      properties.finish();
      return entry;
    }),
  );
}

/** Handles `-tpmdev emulator`. Our own TPM replaces the external emulator, so the emulator's socket is never opened. */
export function declareTpm(draft: Draft): void {
  for (const option of draft.line.all('tpmdev')) {
    const properties = propertiesOf(option, 'type');
    if (properties.required('type') !== 'emulator') properties.fail("the host's TPM cannot be used. Use emulator.");
    const chardev = properties.required('chardev');
    properties.required('id');
    properties.finish();
    draft.backings.chardevs = draft.backings.chardevs.filter(({ id }) => id !== chardev);
    draft.warn("-tpmdev: zeropage's own TPM 2.0 stands in. It has PCRs and no keys, and starts empty.");
  }
}
