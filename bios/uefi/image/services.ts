/** The boot services for images. */
import { InputError } from '../../../common/input-error.js';
import { boolean, cell, handle, optional, pointer, size, status } from '../call/parameters.js';
import { callGuest, service } from '../call/service.js';
import { fileName } from '../device-path.js';
import { GUIDS } from '../guid.js';
import { locateDevice } from '../handles/locate.js';
import { devicePath } from '../protocols/device-path.js';
import { isError, Refusal } from '../status.js';
import { quote } from '../ucs2.js';
import { discardImage, findImage, loadImage as load, loadedImageProtocol } from './load.js';
import { type PeImage, parsePe, UnsupportedImage } from './pe.js';
import { fetchFile } from './read.js';
import { endImage, runImage } from './run.js';

function parse(name: string, bytes: Uint8Array): PeImage {
  try {
    return parsePe({ name, bytes });
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    throw new Refusal(error instanceof UnsupportedImage ? 'UNSUPPORTED' : 'LOAD_ERROR', error.message);
  }
}

export const loadImage = service(
  'LoadImage',
  { bootPolicy: boolean, parent: handle, path: optional(devicePath), source: pointer, size, loaded: cell },
  function* (efi, { bootPolicy, parent, path, source, size, loaded }) {
    findImage(efi, parent);
    const name = path && fileName(path) ? quote(fileName(path)) : 'an image in memory';
    if (source !== 0) {
      const device = path && locateDevice(efi, GUIDS.DevicePath, path);
      const origin = { parent, device: device?.handle ?? 0, path, file: device?.rest ?? path };
      return loaded.set(load(efi, parse(name, efi.guest.read(source, size)), origin).handle);
    }
    if (!path) return 'NOT_FOUND';
    const { bytes, device, file } = yield* fetchFile(efi, path, bootPolicy);
    return loaded.set(load(efi, parse(name, bytes), { parent, device, path, file }).handle);
  },
);

export const startImage = service(
  'StartImage',
  { image: handle, exitDataSize: pointer, exitData: pointer },
  (efi, { image: handle, ...results }) => {
    const image = findImage(efi, handle);
    return image.started ? 'INVALID_PARAMETER' : runImage(efi, image, results);
  },
);

export const exit = service('Exit', { image: handle, status, size, data: pointer }, (efi, args) => {
  const image = findImage(efi, args.image);
  if (!image.started) return discardImage(efi, image);
  if (args.image !== efi.state.running.at(-1)) throw new Refusal('INVALID_PARAMETER', 'that image is not running');
  return endImage(efi, args.status, { size: args.size, address: args.data });
});

export const unloadImage = service('UnloadImage', { image: handle }, function* (efi, args) {
  const image = findImage(efi, args.image);
  if (image.started) {
    const { unload } = efi.guest.readStruct(loadedImageProtocol[efi.bits], image.protocol);
    if (unload === 0 || image.starter) return 'UNSUPPORTED';
    const status = yield* callGuest(unload, image.handle);
    if (isError(status, efi.bits)) return status;
  }
  return discardImage(efi, image);
});
