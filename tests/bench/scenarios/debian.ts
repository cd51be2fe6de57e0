/** Scenarios with a minimal Debian on a disk. To keep runs short, it boots by the cloud kernel and a busybox initrd. */
import type { CpioEntry } from '../../../images/cpio.js';
import { debianRoot } from '../../debian/root-image.js';
import type { Guest } from '../contenders.js';
import { PACKAGE_TOOLS, timedScript } from '../workloads.js';
import { emulated, guestWithModules, type Scenario, type Scenarios } from './scenario.js';

/** A systemd service that prints a line. With the default dependencies, it starts once the basic system is up. */
const SERVICE = `[Service]
ExecStart=/bin/sh -c 'echo the first service is $$((6 * 7))'
StandardOutput=file:/dev/console
`;

/** Makes a guest that mounts Debian's root file system on /mnt, and then runs `script`. */
async function debianGuest(folder: string, script: string, files: CpioEntry[] = []): Promise<Guest> {
  const { disk } = await debianRoot();
  const mount = 'mount -t ext4 /dev/vda /mnt';
  return { ...(await guestWithModules(folder, 'cloud-amd64', ['virtio_blk'], mount, script, files)), disk };
}

async function systemd(folder: string): Promise<Scenario> {
  const script = 'cp /first.service /mnt/etc/systemd/system; exec switch_root /mnt /sbin/init --unit=first.service';
  const guest = await debianGuest(folder, script, [{ path: 'first.service', data: SERVICE }]);
  return emulated(guest, [{ row: 'start to the first service', to: 'the first service is 42' }]);
}

async function packageTools(folder: string): Promise<Scenario> {
  const { script, spans } = timedScript(PACKAGE_TOOLS);
  // Cut apt's package index down to about 4,000 packages.
  const shorten =
    'for list in /mnt/var/lib/apt/lists/*_Packages; do awk "NR > 80000 && !NF { exit } 1" $list >/tmp/list; cp /tmp/list $list; done';
  return emulated(await debianGuest(folder, `${shorten}\n${script}`), spans);
}

export const DEBIAN: Scenarios = { 'debian-systemd': systemd, 'debian-dpkg': packageTools };
