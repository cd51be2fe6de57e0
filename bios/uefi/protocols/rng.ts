/** The EFI RNG protocol. Its bytes are derived from the run's seed, so they are repeatable. */
import { KIB } from '../../../common/numbers.js';
import { buffer, cell, guid, optional, pointer, self, size } from '../call/parameters.js';
import { service } from '../call/service.js';
import type { Efi } from '../efi.js';
import { encodeGuid, GUID_SIZE, GUIDS } from '../guid.js';
import { install } from '../handles/install.js';

const CHUNK = 64 * KIB;

export const RNG_SERVICES = [
  service('Rng.GetInfo', { self, size: cell, list: pointer }, (efi, { size, list }) => {
    size.require(GUID_SIZE);
    efi.guest.write(list, encodeGuid(GUIDS.RngRaw));
  }),
  service(
    'Rng.GetRNG',
    { self, algorithm: optional(guid), size, buffer },
    function* (efi, { algorithm, size, buffer }) {
      if (size === 0) return 'INVALID_PARAMETER';
      if (algorithm && algorithm !== GUIDS.RngRaw) return 'UNSUPPORTED';
      for (let done = 0; done < size; done += CHUNK) {
        if (done > 0) yield { kind: 'pause' };
        efi.guest.write(buffer + done, efi.platform.randomBytes(Math.min(CHUNK, size - done)));
      }
      return 'SUCCESS';
    },
  ),
];

export function installRng(efi: Efi): void {
  install(efi, 0, [[GUIDS.Rng, efi.storeInterface(RNG_SERVICES)]]);
}
