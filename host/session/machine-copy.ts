import { resumeFirmware } from '../../bios/plan.js';
import { InputError } from '../../common/input-error.js';
import { PAGE } from '../../common/numbers.js';
import type { SharedFolder } from '../../devices/ninep/folder.js';
import type { DiskImage } from '../../devices/storage/disk.js';
import { OverlayFolder } from '../backends/share/overlay.js';
import { WriteLog } from '../backends/write-log.js';
import type { MachineConfig, MachineHost } from '../machine/config.js';
import { Machine } from '../machine/machine.js';
import type { Attachment } from './assembly.js';

function withWritesInMemory(image: DiskImage): DiskImage {
  const { name, size, writeThrough } = image;
  const writes = new WriteLog();
  const read = (offset: number, into: Uint8Array): void => {
    image.read(offset, into);
    writes.applyTo(offset, into);
  };
  return { name, size, writeThrough, read, write: (offset, bytes) => void writes.add(offset, bytes), flush() {} };
}

/**
 * Returns a back end through which a copy of the machine cannot change the host. A back end that exchanges messages
 * with its device (a `Peer`) needs no wrapper: the device sends to it only through the machine's `MachineHost`, and the
 * copy has a separate `MachineHost`.
 */
function backendForCopy(backend: object, attachments: readonly Attachment[]): object {
  if (backend instanceof Uint8Array || attachments.some(({ peer }) => peer === backend)) return backend;
  if ('writeThrough' in backend) return withWritesInMemory(backend as DiskImage);
  if ('makeFolder' in backend) return new OverlayFolder(backend as SharedFolder);
  throw new Error('a back end of this kind cannot be copied');
}

function copyState(machine: Machine): ReturnType<Machine['save']> | undefined {
  try {
    return structuredClone(machine.save());
  } catch (error) {
    if (error instanceof InputError) return undefined;
    throw error;
  }
}

/**
 * Copies a machine. What the copy sends or writes never reaches the host. A page of RAM is copied only when the copy
 * first touches it, so the original machine must not run while the copy is in use. Returns undefined at a point
 * where no snapshot could be taken either, as inside a call of the firmware.
 */
export async function copyMachine(
  original: Machine,
  config: MachineConfig,
  attachments: readonly Attachment[],
  host: MachineHost,
): Promise<Machine | undefined> {
  const backends = Object.fromEntries(attachments.map(({ id, backend }) => [id, backendForCopy(backend, attachments)]));
  const state = copyState(original);
  if (!state) return undefined;
  const firmware = await resumeFirmware(state.firmware);
  const copy = new Machine({ ...config, firmware, backends }, host, state);
  const { ram } = original.core;
  copy.core.ram.clear();
  for (const address of ram.writtenPages()) copy.core.ram.defer(address, PAGE, () => ram.read(address, PAGE));
  return copy;
}
