/** Checks that no output file of a QEMU command line overwrites one of its input files. */
import { backingFilesOf, type GivenFile, protect } from '../../../node/given-files.js';
import type { BootOptions } from '../../../options/options.js';
import { checkOptions } from '../../../options/settings.js';
import { filesOf, isOutput } from '../../api/outputs.js';
import type { Plan } from '../translate/plan.js';
import { guestOf } from './guest.js';

function named(label: string, ...paths: unknown[]): GivenFile[] {
  return paths.flat().flatMap((path) => (typeof path === 'string' ? { label, path } : []));
}

function inputsOf({ boot, drives, files, chardevs }: Plan): GivenFile[] {
  return [
    ...named('-kernel', boot.kernel),
    ...named('-initrd', guestOf(boot).options.initrd),
    ...named('-dtb', boot.dtb),
    ...named('the firmware', boot.bios, boot.vgaBios, boot.variables?.path),
    ...drives.flatMap(({ path }) => [...named('a drive', path), ...backingFilesOf(path)]),
    ...files.flatMap(({ path }) => named('-fw_cfg', path)),
    ...chardevs.flatMap((spec) => named('input-path', spec.kind === 'file' && spec.inputPath)),
  ];
}

function outputsOf({ chardevs, networks, control }: Plan): GivenFile[] {
  return [
    ...chardevs.flatMap((spec) => named('a character device', 'path' in spec && spec.path, spec.log?.path)),
    ...networks.flatMap(({ pcap }) => named('filter-dump', pcap)),
    ...named('-D', control.log.path),
    ...named('-pidfile', control.pidFile),
  ];
}

/** Refuses an output that would overwrite an input. Call this before any file is opened. */
export function checkFiles(plan: Plan, own: BootOptions): void {
  const settings = checkOptions(own);
  const ownFiles = filesOf(settings);
  const ownInputs = ownFiles.filter(({ name }) => !isOutput(name, settings));
  const check = protect([...inputsOf(plan), ...ownInputs]);
  const checkIncoming = protect(named('-incoming', plan.control.incoming));
  for (const output of [...outputsOf(plan), ...ownFiles.filter((file) => !ownInputs.includes(file))]) {
    check(output);
    if (output.label !== '--save') checkIncoming(output);
  }
}

/**
 * Checks the path of a monitor command's output file, and returns that path. Throws if the file is one of the run's
 * inputs.
 */
export function monitorOutput(plan: Plan, path: string): string {
  protect(inputsOf(plan))({ label: 'this command', path });
  return path;
}
