import { resumeFirmware } from '../../bios/plan.js';
import { PAGE } from '../../common/numbers.js';
import type { DiskImage } from '../../devices/storage/disk.js';
import type { MachineConfig, MachineHost } from '../machine/config.js';
import { Machine } from '../machine/machine.js';
import type { Attachment } from './assembly.js';

function withoutWrites(image: DiskImage): DiskImage {
  const { name, size, writeThrough } = image;
  return { name, size, writeThrough, read: (offset, into) => image.read(offset, into), write() {}, flush() {} };
}

/**
 * Returns a back end through which a copy of the machine cannot change the host. A peer is safe as it is, because a
 * device sends to its peer only through `MachineHost`, and the copy has its own. For a shared folder the result is
 * undefined, because the folder holds the files that the original guest has open.
 */
function backendForCopy(backend: object, attachments: readonly Attachment[]): object | undefined {
  if (backend instanceof Uint8Array || attachments.some(({ peer }) => peer === backend)) return backend;
  return 'writeThrough' in backend ? withoutWrites(backend as DiskImage) : undefined;
}

/**
 * Copies a machine, unless it has a shared folder. What the copy sends or writes never reaches the host. A page of RAM
 * is copied when it is first touched, so the original must stand still meanwhile.
 */
export async function copyMachine(
  original: Machine,
  config: MachineConfig,
  attachments: readonly Attachment[],
  host: MachineHost,
): Promise<Machine | undefined> {
  const backends: Record<string, object> = {};
  for (const { id, backend } of attachments) {
    const own = backendForCopy(backend, attachments);
    if (!own) return undefined;
    backends[id] = own;
  }
  const state = structuredClone(original.save());
  const firmware = await resumeFirmware(state.firmware);
  const copy = new Machine({ ...config, firmware, backends }, host, state);
  const { ram } = original.core;
  copy.core.ram.clear();
  for (const address of ram.writtenPages()) copy.core.ram.defer(address, PAGE, () => ram.read(address, PAGE));
  return copy;
}
