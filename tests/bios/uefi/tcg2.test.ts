import { expect, test } from 'vitest';
import { digest, replay } from '../../support/event-log.js';
import { efiProgram, runToEnd } from './programs.js';

/** The output that the guest prints on OVMF, under QEMU with swtpm. A status is shown without its error bit. */
const EXPECTED = `short capability=5
size=24
capability=0
present=1
before the log is read=0
unknown format=2
log=0
truncated=0
PCR of the last event=c
final events=0
logged=0
not logged=0
final events=1
no data=2
no image=3
no PCR=2
short event=2
long buffer=0
command=0
response size=14
short response=5
no banks=2
dynamic PCR=7
`;

test.for([64, 32] as const)('the %i-bit TCG2 protocol answers as that of OVMF does', async (bits, context) => {
  const { result, text } = await runToEnd({ kernel: efiProgram(context, 'tcg2', bits), tpm: true, memory: 32 });
  expect(text).toBe(EXPECTED);

  const { eventLog = [], pcrs } = result.measurements ?? {};
  // PCR 7 measures the Secure Boot policy. OVMF measures the same policy, and so gets this value too.
  expect(pcrs?.sha256[7]).toBe('65caf8dd1e0ea7a6347b635d2b379c93b9a1351edc2afc3ecda700e534eb3068');
  const event = (data: string) => ({ pcr: 12, type: 'EV_IPL', digests: { sha256: digest('sha256', data) } });
  expect(eventLog.filter(({ pcr }) => pcr === 12)).toMatchObject([event('abc'), { ...event('de'), text: 'note' }]);
  expect(pcrs?.sha256[12]).toBe(replay([event('abc'), event('de'), event('f')], 12));
  expect(eventLog.at(-1)).toMatchObject({ pcr: 13, digests: { sha1: digest('sha1', new Uint8Array(0x28_0000)) } });
});

test('a machine with no TPM has no TCG2 protocol, and its result no measurements', async (context) => {
  const { result } = await runToEnd({ kernel: efiProgram(context, 'tcg2'), memory: 32 });
  expect(result.message).toContain('NOT_FOUND');
  expect(result.measurements).toBeUndefined();
});
