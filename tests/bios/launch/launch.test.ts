import { describe, expect, test } from 'vitest';
import { type BootOptions, boot } from '../../../host/index.js';
import { zeropage } from '../../support/cli.js';
import { digest, replay } from '../../support/event-log.js';
import { probeKernel } from '../../support/guests.js';
import { scratchFile, scratchFolder } from '../../support/scratch.js';
import { printing } from '../../support/tiny-guests.js';
import { runToEnd, start } from '../uefi/programs.js';
import { AT, launchKernel, SETUP_SIZE } from './kernel.js';

type Context = Parameters<typeof launchKernel>[0];

const INITRD = Buffer.from('an initrd');
const LINE = 'a command line';

function options(context: Context, more: BootOptions = {}): BootOptions {
  const kernel = launchKernel(context, String(more.launchLayout ?? 'v12'));
  return { kernel, initrd: INITRD, cmdline: LINE, memory: 64, secureLaunch: true, guestTimeout: 5, ...more };
}

async function launch(context: Context, more?: BootOptions) {
  const run = await runToEnd(options(context, more));
  const { pcrs, launchLog = [] } = run.result.measurements ?? {};
  return { ...run, pcrs: pcrs?.sha256 ?? [], log: launchLog };
}

describe.for(['32', 'efi'] as const)('by --entry %s', (entry) => {
  const cases = (['v12', 'v9', 'v8'] as const).flatMap((layout) => [
    [layout, 1, 'getsec'] as const,
    [layout, 4, 'getsec'] as const,
    [layout, 4, 'monitor'] as const,
  ]);

  test.for(cases)('an MLE for %s finds all in order on %i CPUs, woken by %s', async ([layout, cpus, wake], context) => {
    const { result, text, pcrs, log } = await launch(context, { entry, cpus, launchLayout: layout, launchWake: wake });
    const woken = `by ${wake === 'monitor' ? 'MONITOR' : 'WAKEUP'}, CPUs: 0${cpus}`;
    expect(text).toBe(`launched\n${woken}\nPCR 17: ${pcrs[17]}\nPCR 18: ${pcrs[18]}\nleft\n`);
    expect(result).toMatchObject({ verdict: 'pass', reason: 'poweroff' });

    for (const bank of ['sha1', 'sha256'] as const) {
      for (const pcr of [17, 18, 19]) expect(result.measurements?.pcrs[bank][pcr]).toBe(replay(log, pcr, bank));
    }
    const measured = (pcr: number) => log.filter((event) => event.pcr === pcr);
    const mle = launchKernel(context, layout).subarray(SETUP_SIZE, SETUP_SIZE + AT.end);
    expect(measured(17)).toMatchObject([
      { type: 'TXT_HASH_START' },
      { type: 'TXT_MLE_HASH', digests: { sha256: digest('sha256', mle) } },
      { text: 'initrd', digests: { sha256: digest('sha256', INITRD) } },
    ]);
    const memoryMap = entry === '32' ? [] : [layout === 'v8' ? 'memmap' : 'EFI memory map'];
    expect([...new Set(measured(18).map(({ text }) => text))]).toEqual(['boot_params', 'command line', ...memoryMap]);
    expect(log.find(({ text }) => text === 'command line')?.digests.sha1).toBe(digest('sha1', LINE));
  });

  test('one changed byte in the kernel, the line or the initrd changes the right PCR', async (context) => {
    const { pcrs } = await launch(context, { entry });
    const changedBy = async (change: BootOptions) => {
      const other = await launch(context, { entry, ...change });
      return [17, 18].filter((pcr) => other.pcrs[pcr] !== pcrs[pcr]);
    };
    const kernel = launchKernel(context);
    kernel[SETUP_SIZE + AT.spare] ^= 1;
    expect(await changedBy({ engine: 'interpreter' })).toEqual([]);
    expect(await changedBy({ kernel })).toEqual([17]);
    expect(await changedBy({ cmdline: LINE.replace('a', 'b') })).toEqual([18]);
    expect(await changedBy({ initrd: Buffer.from('An initrd') })).toEqual([17]);
  });

  test.for([
    ['small-pmr', '0xc000801c: the kernel reports that a buffer lies beyond the PMRs'],
    ['no-dmar', '0xc0008011: the kernel reports that the heap has no DMAR table'],
    ['log-algorithms', '0xc0008006: the kernel reports that it could not extend a PCR'],
    ['small-wake-block', '0xc000801a: the kernel reports that the wake block is too small'],
  ] as const)('the fault %s ends in a TXT reset that is explained', async ([launchFault, words], context) => {
    const { result } = await launch(context, { entry, launchFault, allowReboot: true });
    expect(result).toMatchObject({ verdict: 'fail', reason: 'txt-reset', exitStatus: 1 });
    expect(result.message).toContain(`ERRORCODE ${words}`);
  });

  test('a snapshot from the middle of a launch goes on to the same end', async (context) => {
    const whole = await launch(context, { entry, cpus: 4 });
    const { vm } = await start(options(context, { entry, cpus: 4 }));
    await vm.waitFor('launched\n');
    const restore = await vm.snapshot();
    await vm.stop();
    const { result, text } = await runToEnd({ restore });
    expect(`launched\n${text}`).toBe(whole.text);
    expect(result.measurements).toEqual(whole.result.measurements);
    expect(result.instructions).toBe(whole.result.instructions);
  });

  test.for(['minimal', 'pc', 'q35'] as const)(
    'the board %s launches, with RAM above 4 GiB',
    async (machine, context) => {
      const { text } = await launch(context, { entry, machine, memory: '5G' });
      expect(text).toMatch(/^launched\n(?!.*FAIL).*left\n$/s);
    },
  );
});

test('setup_data is measured', async (context) => {
  const file = Buffer.from('a node');
  const { log } = await launch(context, { setupData: { type: 9, file } });
  expect(log.find(({ text }) => text === 'setup_data')?.digests.sha256).toBe(digest('sha256', file));
});

test('a kernel that boots normally fails the run, even with the text that was expected', async (context) => {
  for (const more of [{}, { expect: 'a normal boot' }]) {
    const { result } = await launch(context, { entry: 'efi', launchFault: 'bad-slrt', ...more });
    expect(result).toMatchObject({ verdict: 'fail', reason: 'no-launch', exitStatus: 1 });
  }
});

test.for([
  ['init', '0x8000000a', 'an INIT came for CPU 1'],
  ['join', '0x8000000b', 'the JOIN block is malformed'],
])('an MLE that gets the other CPUs wrong (%s) is reset', async ([cmdline, code, words], context) => {
  const { result } = await launch(context, { cpus: 2, cmdline });
  expect(result.reason).toBe('txt-reset');
  expect(result.message).toMatch(new RegExp(`${code}: .*${words}`));
});

test('a recording of a launch replays', async (context) => {
  const record = `${scratchFolder()}/recording`;
  const files = { kernel: scratchFile('kernel', launchKernel(context, 'v9')), initrd: scratchFile('initrd', INITRD) };
  const first = await launch(context, { ...files, entry: 'efi', launchLayout: 'v9', record });
  const again = await runToEnd({ replay: record });
  expect(again.text).toBe(first.text);
  expect(again.result.verdict).toBe('pass');
});

test('the trace has the steps of the launch and the commands to the TPM', async (context) => {
  const { trace } = await launch(context, { entry: 'efi', cpus: 2, trace: ['launch', 'tpm'] });
  const steps = [
    'loader: the SLRT is at',
    'TPM: PCR 4 measures EV_EFI_BOOT_SERVICES_APPLICATION',
    'GETSEC\\[SENTER\\] on CPU 0',
    'SINIT: the MLE has 24832 bytes at 0x1000000',
    'CPU 1 joins',
    'TPM locality 2: PCR_Event\\(PCR 17, 9 bytes\\) -> SUCCESS',
    'GETSEC\\[SEXIT\\]',
  ];
  expect(trace.join('\n')).toMatch(new RegExp(steps.join('.*'), 's'));
});

test('a suite asserts a PCR, and inspect shows the MLE header', async (context) => {
  const { pcrs } = await launch(context, { initrd: [] });
  const folder = scratchFolder();
  const kernel = scratchFile('kernel', launchKernel(context), folder);
  const shared = { kernel: 'kernel', memory: 64, secureLaunch: true };
  const tests = [
    { name: 'right', ...shared, expectPcr: `17=${pcrs[17].toUpperCase()}` },
    { name: 'wrong', ...shared, expectPcr: [`17=${pcrs[17]}`, `18=${'0'.repeat(40)}`] },
  ];
  const { status, stderr } = await zeropage(['test', scratchFile('suite.yaml', JSON.stringify({ tests }), folder)]);
  expect(stderr).toMatch(/PCR 18 \(sha1\) is [\da-f]{40}, and not 0{40}/);
  expect(stderr).toMatch(/1 passed.*1 failed/);
  expect(status).toBe(1);
  expect((await zeropage(['inspect', kernel])).stdout).toMatch(/MLE header\.entry +0x1000 /);
});

test('a kernel with no MLE header is refused with status 2', async () => {
  for (const entry of ['32', '16']) {
    const { status, stderr } = await zeropage(['boot', probeKernel(), '--secure-launch', '--entry', entry]);
    expect(stderr).toContain('MLE header');
    expect(status).toBe(2);
  }
});

test.for([
  [{ entry: 64 }, 'goes by --entry 32 or efi'],
  [{ entry: 'efi', memory: 20 }, 'Try --memory'],
  [{ entry: 'efi', efiQuirk: 'load-high' }, 'below 4 GiB'],
  [{ cpu: 'max,-x2apic' }, 'needs the CPU feature x2apic'],
  [{ secureLaunch: false, launchLayout: 'v9' }, '--launch-layout needs --secure-launch'],
  [{ memory: 2 }, 'needs 4 MiB'],
  [{ secureLaunch: false, expectPcr: `0=${'0'.repeat(40)}` }, '--expect-pcr needs --tpm'],
  [{ expectPcr: '24=00' }, 'a PCR from 0 to 23'],
] as const)('%j is refused', async ([more, words], context) => {
  await expect(boot(options(context, more))).rejects.toThrow(words);
});

test('a way to wake the other CPUs that the MLE lacks is refused', async (context) => {
  const kernel = launchKernel(context, 'v12', 0x225);
  await expect(boot(options(context, { kernel, launchWake: 'monitor' }))).rejects.toThrow('by monitor');
});

test('without the chipset, GETSEC has only the leaf that says so', async () => {
  // The guest enables SMX, runs one leaf of GETSEC, and reports AL:
  // mov eax, cr4; or ax, SMXE; mov cr4, eax; mov eax, LEAF; getsec; out 0xf4, al
  const guest = (leaf: string) => printing('', `0f20e0 0d0040 0f22e0 66b8 ${leaf}000000 0f37 e6f4`, { cpu: '+smx' });
  expect((await runToEnd(guest('00'))).result.message).toBe('the guest wrote 0x0 to port 0xf4');
  const { trace } = await runToEnd({ ...guest('06'), trace: 'exceptions', guestTimeout: 1e-5 });
  expect(trace[0]).toContain('#UD');
});
