import { InputError } from '../../../common/input-error.js';
import { memoryDisk } from '../../../devices/storage/memory-disk.js';
import { webCodec } from '../../machine/snapshot/codec.js';
import type { BootOptions } from '../../options/options.js';
import { checkOptions, labelOf } from '../../options/settings.js';
import { OPTION_ROWS } from '../../options/table.js';
import { withBootMedium } from '../../session/boot-medium.js';
import { bootRequest, type FileReader } from '../../session/request.js';
import { readMaterials, startVm, type Timekeeping } from '../../session/start.js';
import type { Vm } from '../../session/vm.js';

/** Boots where there is no file system: every file is given as bytes. */
export async function bootBytes(module: WebAssembly.Module, options: BootOptions, time: Timekeeping = {}): Promise<Vm> {
  const settings = checkOptions(withBootMedium(options));
  for (const [name, { isPath }] of OPTION_ROWS) {
    if (isPath && name !== 'setupData' && [settings[name]].flat().some((value) => typeof value === 'string')) {
      throw new InputError(`${labelOf(name)} names a file, and there is no file system here.`);
    }
  }
  if (settings.gdb !== undefined) throw new InputError('--gdb listens on a port, and there is none here.');
  if (settings.net === 'host' || settings.forward.length > 0) {
    throw new InputError('--net host and --forward need sockets, and there are none here. Use --net isolated.');
  }
  if (settings.schedules)
    throw new InputError('--schedules starts processes, and there are none here. Loop over --schedule.');
  const read: FileReader = (path) => {
    throw new InputError(`${path} cannot be read, as there is no file system here.`);
  };
  const request = bootRequest(settings, read);
  const attachments = (['disk', 'cdrom', 'floppy'] as const).flatMap((media) =>
    settings[media].map((bytes, index) => {
      const id = `${media}${index}`;
      return { id, backend: memoryDisk(id, bytes as Uint8Array) };
    }),
  );
  return startVm(settings, {
    ...time,
    attachments,
    ...readMaterials(settings, read),
    module,
    request,
    codec: async () => webCodec,
  });
}
