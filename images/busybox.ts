import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { type CpioEntry, cpio } from './cpio.js';
import type { DebianPackage } from './debian/packages.js';

/** The first line that the init script of our busybox initramfs prints. */
export const INIT_BANNER = 'zeropage: init is running';

export const SEARCH_PATH = '/usr/local/bin:/usr/bin:/bin:/usr/sbin:/sbin';

/**
 * The start of the init script. Debian's busybox runs its applets through /proc/self/exe, so /proc is mounted first.
 */
const SETUP = `#!/bin/busybox sh
echo '${INIT_BANNER}'
/bin/busybox mount -t proc proc /proc
/bin/busybox --install -s /bin
export PATH=${SEARCH_PATH} HOME=/root
mount -t sysfs sysfs /sys
mount -t devtmpfs devtmpfs /dev
`;

/**
 * The script for an interactive shell, in three lines.
 *
 * The first turns on flow control, so that a long paste loses no bytes. The second resizes the console whenever the
 * host sends "ROWS COLUMNS" on COM2. The third starts the shell through cttyhack, which reopens the real tty: job
 * control needs a controlling terminal, and /dev/console cannot be one.
 */
export const INTERACTIVE_SHELL = `stty iutf8 crtscts
(stty -echo; while read -r rows cols; do stty -F /dev/ttyS0 rows "$rows" cols "$cols"; done) </dev/ttyS1 >/dev/null 2>&1 &
TERM=xterm-256color LANG=C.UTF-8 setsid cttyhack sh`;

/** An initramfs whose init mounts /proc, /sys and /dev, runs a shell script, and powers off. */
export function busyboxInitramfs(busybox: DebianPackage, script: string, files: CpioEntry[] = []): Uint8Array {
  return cpio([
    ...['proc', 'sys', 'root', 'mnt'].map((path): CpioEntry => ({ path, folder: true })),
    { path: 'tmp', folder: true, mode: 0o1777 },
    { path: 'dev/console', device: [5, 1] },
    { path: 'bin/busybox', data: readFileSync(join(busybox.root, 'bin/busybox')), mode: 0o755 },
    { path: 'etc/passwd', data: 'root:x:0:0:root:/root:/bin/sh\n' },
    { path: 'etc/group', data: 'root:x:0:\n' },
    // The last stty is there only because it waits for the console's output to drain, which poweroff would cut short.
    { path: 'init', data: `${SETUP}${script}\nstty onlcr\npoweroff -f\n`, mode: 0o755 },
    ...files,
  ]);
}
