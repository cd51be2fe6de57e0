/** Scenarios that time a boot, from the start of the emulator's process to the guest's init. */
import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { INIT_BANNER } from '../../../images/busybox.js';
import type { StockName } from '../../../images/stock.js';
import { grubRescueImage } from '../../support/boot-images.js';
import { ROOT } from '../../support/cli.js';
import { needTool } from '../../support/tools.js';
import { CMDLINE, type Guest, zeropageArguments } from '../contenders.js';
import { allowedCore, type Span } from '../measure.js';
import { sanitizedKernel } from '../sanitized-kernel.js';
import { SANITIZED, timedScript, WAIT } from '../workloads.js';
import { emulated, makeGuest, type Scenario, type Scenarios } from './scenario.js';

const TO_INIT: Span = { row: 'start to init', to: INIT_BANNER };
const TO_FIRST_LINE: Span = { row: 'start to first line', to: 'Linux version' };

export async function boot(folder: string, name: StockName, extra: Partial<Guest> = {}): Promise<Scenario> {
  return emulated({ ...(await makeGuest(folder, name, WAIT)), ...extra }, [TO_FIRST_LINE, TO_INIT], name === '686');
}

/** GRUB on a CD starts the cloud kernel. QEMU runs it with SeaBIOS or OVMF. */
async function bootCd(folder: string, efi: boolean): Promise<Scenario> {
  const guest = await makeGuest(folder, 'cloud-amd64', WAIT);
  const cdrom = grubRescueImage(needTool, folder, { ...guest, line: CMDLINE });
  return emulated({ ...guest, cdrom, efi }, [TO_FIRST_LINE, TO_INIT]);
}

/** Unpacks the cloud kernel's payload, which is LZ4 data followed by its unpacked size. */
function extractVmlinux(bzImage: string, target: string): string {
  const image = readFileSync(bzImage);
  const [setupSectors, offset, length] = [image[0x1f1], image.readUInt32LE(0x248), image.readUInt32LE(0x24c)];
  const start = (setupSectors + 1) * 512 + offset;
  const input = image.subarray(start, start + length - 4);
  writeFileSync(target, execFileSync(needTool('lz4'), ['-dc'], { input, maxBuffer: 2 ** 30 }));
  return target;
}

/** Boots an uncompressed vmlinux. QEMU starts such an ELF file at its PVH entry point. */
async function bootVmlinux(folder: string): Promise<Scenario> {
  const guest = await makeGuest(folder, 'cloud-amd64', WAIT);
  return emulated({ ...guest, kernel: extractVmlinux(guest.kernel, join(folder, 'vmlinux')) }, [
    TO_FIRST_LINE,
    TO_INIT,
  ]);
}

async function bootByApi(folder: string): Promise<Scenario> {
  const argv = zeropageArguments(await makeGuest(folder, 'cloud-amd64', WAIT));
  return {
    spans: [TO_INIT],
    zeropage: { argv: argv.with(0, join(ROOT, 'tests/bench/api.mjs')) },
    peers: { cli: async () => ({ argv }) },
  };
}

async function bootSanitized(folder: string): Promise<Scenario> {
  const { script, spans } = timedScript(SANITIZED);
  const guest = await makeGuest(folder, 'cloud-amd64', `dmesg -n 1\n${script}`);
  return emulated({ ...guest, kernel: await sanitizedKernel() }, [TO_INIT, ...spans]);
}

export const BOOTS: Scenarios = {
  'boot-amd64': (folder) => boot(folder, 'amd64'),
  'boot-cloud-amd64': (folder) => boot(folder, 'cloud-amd64'),
  'boot-6.12-amd64': (folder) => boot(folder, '6.12-amd64'),
  'boot-686': (folder) => boot(folder, '686'),
  'boot-two': async (folder) => ({ ...(await boot(folder, 'cloud-amd64')), launch: { copies: 2 } }),
  'boot-pinned': async (folder) => ({ ...(await boot(folder, 'cloud-amd64')), launch: { core: allowedCore() } }),
  'boot-vmlinux': bootVmlinux,
  'boot-api': bootByApi,
  'boot-kasan': bootSanitized,
  'efi-amd64': (folder) => boot(folder, 'amd64', { efi: true }),
  'cd-bios': (folder) => bootCd(folder, false),
  'cd-efi': (folder) => bootCd(folder, true),
  'max-boot': (folder) => boot(folder, 'cloud-amd64', { cpu: 'max' }),
  'smp-boot-4': (folder) => boot(folder, 'cloud-amd64', { cpus: 4 }),
  'smp-boot-16': (folder) => boot(folder, 'cloud-amd64', { cpus: 16 }),
  'scale-3G-ram': (folder) => boot(folder, 'cloud-amd64', { memory: 3072 }),
};
