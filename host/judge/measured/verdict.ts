/** Applies the TPM's and Intel TXT's checks to the ending of a run. */
import { toHex } from '../../../common/bytes.js';
import type { Machine } from '../../machine/machine.js';
import type { Settings } from '../../options/settings.js';
import { type Ending, ending } from '../result.js';

/** Turns a pass into a failure if the requested launch did not happen, or if a PCR does not have its expected value. */
export function judgeMeasurements(end: Ending, { tpm, txt }: Machine, { expectPcr }: Settings): Ending {
  if (txt?.expectsLaunch && !txt.launch && end.reason !== 'txt-reset' && end.verdict !== 'error') {
    const message = `${end.message}, but no Secure Launch has taken place`;
    if (end.verdict === 'pass') return ending('fail', 'no-launch', message);
    return { ...end, message: `${end.message}; no Secure Launch has taken place` };
  }
  if (end.verdict !== 'pass') return end;
  for (const { pcr, bank, value } of expectPcr) {
    if (!tpm) return ending('fail', 'pcr', `PCR ${pcr} was to be checked, and the machine has no TPM`);
    const actual = toHex(tpm.pcrs[bank][pcr]);
    if (actual === value) continue;
    const isUnmeasured = tpm.firmwareLog.length === 0 && /^0+$/.test(actual);
    const advice = isUnmeasured
      ? '; nothing has extended it, and of the built-in firmware only the UEFI measures a boot: try --entry efi'
      : '';
    return ending('fail', 'pcr', `PCR ${pcr} (${bank}) is ${actual}, and not ${value}${advice}`);
  }
  return end;
}
