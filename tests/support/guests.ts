import { busyboxInitramfs } from '../../images/busybox.js';
import type { CpioEntry } from '../../images/cpio.js';
import { busyboxPackage, type StockName, stockImage } from '../../images/stock.js';
import { scratchFile } from './scratch.js';

export { INIT_BANNER } from '../../images/busybox.js';
export { debianPackage } from '../../images/debian/packages.js';
export { probeKernel } from '../../images/default-guest.js';
export { STOCK_NAMES, type StockName, stockImage } from '../../images/stock.js';

/** A stock guest whose init runs a shell script and then powers off. `args` boots it from the CLI. */
export async function scriptedGuest(name: StockName, script: string, files: CpioEntry[] = []) {
  const image = await stockImage(name);
  const initrd = scratchFile('initrd.cpio', busyboxInitramfs(await busyboxPackage(image.architecture), script, files));
  return { ...image, initrd, args: [image.kernel, '--initrd', initrd] };
}
