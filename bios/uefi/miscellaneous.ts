/** The services that belong to no group. */
import { crc32 } from '../../common/crc32.js';
import { buffer, cell32, enumeration, size, status } from './call/parameters.js';
import { inPieces } from './call/pieces.js';
import { NO_RETURN, service } from './call/service.js';
import { showResult } from './status.js';

const RESET_KINDS = ['Cold', 'Warm', 'Shutdown', 'PlatformSpecific'];

export const calculateCrc32 = service(
  'CalculateCrc32',
  { data: buffer, size, crc: cell32 },
  function* ({ guest }, { data, size, crc }) {
    if (size === 0) return 'INVALID_PARAMETER';
    let soFar = 0;
    yield* inPieces(size, (done, length) => {
      soFar = crc32(guest.read(data + done, length), soFar);
    });
    return crc.set(soFar);
  },
);

export const getNextMonotonicCount = service('GetNextMonotonicCount', { count: buffer }, (efi, { count }) => {
  const counter = efi.state.monotonicCount;
  efi.guest.writeInteger(count, 8, (BigInt(efi.lasting.highCount) << 32n) + BigInt(counter));
  efi.state.monotonicCount++;
});

export const getNextHighMonotonicCount = service('GetNextHighMonotonicCount', { high: cell32 }, (efi, { high }) =>
  high.set(++efi.lasting.highCount),
);

export const resetSystem = service(
  'ResetSystem',
  { kind: enumeration(RESET_KINDS), status },
  (efi, { kind, status }) => {
    const failure = status === 'SUCCESS' ? undefined : `ResetSystem was given the status ${showResult(status)}`;
    if (RESET_KINDS[kind] === 'Shutdown') efi.platform.powerOff(failure);
    else efi.platform.reset();
    return NO_RETURN;
  },
);
