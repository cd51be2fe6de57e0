/** The LoadFile2 protocol, on the device path where Linux's EFI stub looks for its initrd. */
import { boolean, cell, pointer, self } from '../call/parameters.js';
import { service } from '../call/service.js';
import { NodeKind, vendorNode } from '../device-path.js';
import type { Efi } from '../efi.js';
import { GUIDS } from '../guid.js';
import { installDevice } from '../handles/install.js';
import { devicePath } from './device-path.js';

export const INITRD_SERVICES = [
  service(
    'LoadFile2.LoadFile',
    { self, path: devicePath, bootPolicy: boolean, size: cell, buffer: pointer },
    (efi, { path, bootPolicy, size, buffer }) => {
      const { initrd } = efi.input;
      if (bootPolicy) return 'UNSUPPORTED';
      if (!initrd || path.length > 0) return 'NOT_FOUND';
      size.require(initrd.length);
      return buffer === 0 ? 'BUFFER_TOO_SMALL' : efi.guest.write(buffer, initrd);
    },
  ),
];

/**
 * Installs the initrd's device path. Call this only if there is an initrd. Otherwise the path must be absent, so that
 * Linux falls back to `initrd=`, and so that a boot loader can install the path itself.
 */
export function installInitrd(efi: Efi): void {
  const path = [vendorNode(NodeKind.mediaVendor, GUIDS.LinuxInitrdMedia)];
  installDevice(efi, path, [[GUIDS.LoadFile2, efi.storeInterface(INITRD_SERVICES)]]);
}
