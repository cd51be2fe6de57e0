import { Argument, type Command, Option } from 'commander';
import { InputError } from '../../../common/input-error.js';
import { packageFile } from '../../node/package-files.js';
import { say } from '../../node/streams.js';

const EXAMPLES = `
Examples:
  zeropage images fetch amd64 686
  zeropage boot "$(zeropage images path amd64)" --initrd "$(zeropage images path amd64 --initrd)"`;

async function list(): Promise<void> {
  const { STOCK_IMAGES, STOCK_NAMES } = await import('../../../images/stock.js');
  const { cachedPackage } = await import('../../../images/debian/packages.js');
  for (const name of STOCK_NAMES) {
    const { architecture, about } = STOCK_IMAGES[name];
    const version = cachedPackage(`linux-image-${name}`, architecture)?.version ?? 'not fetched';
    process.stdout.write(`${name.padEnd(13)}${version.padEnd(22)}${about}\n`);
  }
}

async function fetch(names: string[], { refresh }: { refresh?: boolean }): Promise<void> {
  const { STOCK_NAMES, stockImage } = await import('../../../images/stock.js');
  for (const name of names.flatMap((name) => (name === 'all' ? STOCK_NAMES : [name]))) {
    const { release } = await stockImage(name, { progress: say, refresh });
    say(`${name} is ready (${release})`);
  }
}

async function path(name: string, part: { initrd?: boolean; modules?: boolean }): Promise<void> {
  const { stockImage } = await import('../../../images/stock.js');
  const { probeKernel } = await import('../../../images/default-guest.js');
  const key = part.initrd ? 'initrd' : part.modules ? 'modules' : 'kernel';
  const ownFile = name === 'probe' ? probeKernel() : name === 'config' ? packageFile('#run.config') : undefined;
  if (ownFile && key !== 'kernel') throw new InputError(`the ${name} is one file, and has no ${key}.`);
  const file = ownFile ?? (await stockImage(name, { progress: say }))[key];
  process.stdout.write(`${file}\n`);
}

export function register(program: Command): void {
  const images = program
    .command('images')
    .description("Debian's stock kernels and a busybox initramfs, cached per user")
    .addHelpText('afterAll', EXAMPLES);
  images.command('list').description('show the names, and the versions in the cache').action(list);
  images
    .command('fetch')
    .description('put images into the cache')
    .addArgument(new Argument('<NAME...>', 'a name from the list, or "all"'))
    .option('--refresh', 'replace a cached image if Debian has another version')
    .action(fetch);
  images
    .command('path')
    .description("print the path of an image's kernel, fetching it if need be")
    .addArgument(
      new Argument('<NAME>', 'a name from the list, "probe", or "config" for the kernel options that run needs'),
    )
    .addOption(new Option('--initrd', 'its busybox initramfs instead').conflicts('modules'))
    .option('--modules', 'its modules folder instead')
    .action(path);
}
