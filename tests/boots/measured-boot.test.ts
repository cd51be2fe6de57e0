import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { runToEnd } from '../bios/uefi/programs.js';
import { digest, replay } from '../support/event-log.js';
import { type StockName, scriptedGuest } from '../support/guests.js';

const SCRIPT = `dmesg -n 1; mount -t securityfs none /sys/kernel/security
for bank in sha1 sha256; do for pcr in $(seq 0 23); do echo $bank=$(cat /sys/class/tpm/tpm0/pcr-$bank/$pcr); done; done
echo log=$(xxd -p /sys/kernel/security/tpm0/binary_bios_measurements | tr -d '\\n')`;

/** Parses the guest's copy of the event log, without using the code under test. */
function parse(log: Buffer) {
  const events = [];
  for (let at = 32 + log.readUInt32LE(28); at < log.length; at += 72 + log.readUInt32LE(at + 68)) {
    const digests = { sha1: log.toString('hex', at + 14, at + 34), sha256: log.toString('hex', at + 36, at + 68) };
    events.push({ pcr: log.readUInt32LE(at), type: String(log.readUInt32LE(at + 4)), digests });
  }
  return events;
}

// The amd64 kernel is compressed with xz and slow to unpack, so it is tested only if ZEROPAGE_ALL_KERNELS is set.
const NAMES: StockName[] = process.env.ZEROPAGE_ALL_KERNELS ? ['amd64', '6.12-amd64'] : ['6.12-amd64'];

test.each(NAMES)('%s shows a log that accounts for its PCRs and has the initrd', async (name) => {
  const { kernel, initrd } = await scriptedGuest(name, SCRIPT);
  const { result, text } = await runToEnd({ kernel, initrd, entry: 'efi', tpm: true, timeout: 550 });
  expect(result.verdict, result.message).toBe('pass');
  expect(text).not.toMatch(/tpm.*(error|fail|bug)/i);
  const values = (key: string) =>
    [...text.matchAll(new RegExp(`^${key}=(\\w+)`, 'gm'))].map(([, it]) => it.toLowerCase());
  const events = parse(Buffer.from(values('log')[0], 'hex'));

  for (const bank of ['sha1', 'sha256'] as const) {
    expect(values(bank)).toEqual(result.measurements?.pcrs[bank]);
    // The comparison stops before PCR 10, which the kernel extends itself for IMA.
    for (let pcr = 0; pcr < 10; pcr++) expect(values(bank)[pcr], `PCR ${pcr}`).toBe(replay(events, pcr, bank));
  }
  const { eventLog = [] } = result.measurements ?? {};
  expect(eventLog.map(({ digests }) => digests)).toEqual(events.map(({ digests }) => digests));
  const sha256 = digest('sha256', readFileSync(initrd));
  expect(eventLog.find(({ text }) => text === 'Linux initrd')).toMatchObject({ pcr: 9, digests: { sha256 } });
  // Debian's signature in the kernel's file contains the Authenticode digest, so the measured digest must appear there.
  const image = eventLog.find(({ type }) => type === 'EV_EFI_BOOT_SERVICES_APPLICATION');
  expect(readFileSync(kernel).includes(image?.digests.sha256 ?? '0123456789abcdef', 0, 'hex')).toBe(true);
  // The last event reaches the guest only through the UEFI's TCG2 final events table.
  expect(eventLog.at(-1)).toMatchObject({ pcr: 5, text: 'Exit Boot Services Returned with Success' });
});
