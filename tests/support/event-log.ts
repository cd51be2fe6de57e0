import { createHash } from 'node:crypto';
import type { MeasuredEvent } from '../../host/judge/result.js';

export function digest(bank: string, ...parts: (Uint8Array | string)[]) {
  return parts.reduce((hash, part) => hash.update(part), createHash(bank)).digest('hex');
}

/** Computes the value of a PCR that starts at zero and is extended with these events. */
export function replay(events: Pick<MeasuredEvent, 'pcr' | 'type' | 'digests'>[], pcr: number, bank = 'sha256') {
  return events
    .filter((event) => event.pcr === pcr && event.type !== 'EV_NO_ACTION')
    .reduce(
      (value, { digests }) => digest(bank, Buffer.from(value + digests[bank], 'hex')),
      '0'.repeat(digest(bank).length),
    );
}
