/** Converts the kernel and firmware options of a QEMU command line to zeropage's options, keeping QEMU's semantics. */
import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { bytesOf } from '../../../../bios/content.js';
import type { BootRequest } from '../../../../bios/firmware.js';
import { findMultibootHeader, hasSetupHeader, SIGNATURE_BYTES } from '../../../../bios/signatures.js';
import { InputError } from '../../../../common/input-error.js';
import { HIGH_MEMORY } from '../../../../common/physical-map.js';
import type { Machine } from '../../../machine/machine.js';
import { onFile, peekFile } from '../../../node/files.js';
import type { BootOptions } from '../../../options/options.js';
import { splitAtCommas } from '../line/properties.js';
import type { BootPlan } from '../translate/plan.js';

export interface Guest {
  options: BootOptions;
  amendRequest(request: BootRequest): BootRequest;
}

function isMultiboot(path: string): boolean {
  const start = peekFile(path, (content) => bytesOf(content, 0, Math.min(content.length, SIGNATURE_BYTES)));
  return start !== undefined && !hasSetupHeader(start) && findMultibootHeader(start, 1) !== undefined;
}

/**
 * Builds the options that load the guest. As in QEMU, a Multiboot kernel's command line begins with the kernel's path,
 * and `-initrd` then lists its modules, each as a path followed by arguments.
 */
export function guestOf({ kernel, initrd, append, dtb, bios, vgaBios, variables }: BootPlan): Guest {
  const hasModules = kernel !== undefined && isMultiboot(kernel);
  const modules = hasModules && initrd !== undefined ? splitAtCommas(initrd) : undefined;
  const commandLine = hasModules ? `${kernel} ${append}` : append;
  const paths = modules?.map((module) => module.split(' ')[0]) ?? initrd;
  return {
    options: {
      kernel,
      initrd: paths,
      cmdline: commandLine || undefined,
      dtb,
      bios,
      vgaBios,
      biosVars: variables?.path,
    },
    amendRequest: (request) => ({
      ...request,
      commandLine,
      fromDrives: kernel === undefined,
      initrds: modules
        ? request.initrds.map((file, at) => Object.assign(file, { line: modules[at] }))
        : request.initrds,
      // If the kernel's command line has `initrd=`, our loader would load that file, whereas QEMU leaves it to the
      // kernel. To behave like QEMU, we give our loader an empty file.
      readFile: (name) => ({ name, bytes: new Uint8Array(0) }),
    }),
  };
}

/**
 * Writes the UEFI variable flash back to its file. In the physical address space, that flash lies just below the flash
 * that holds the firmware's code. Call this only after the run has ended.
 */
export function storeVariables({ bios, variables }: BootPlan, machine: Machine): void {
  if (!variables?.isWritten || bios === undefined) return;
  const { path } = variables;
  // The guest may have left the flash chip in status mode. A reset puts it back in read mode.
  machine.reset();
  onFile(path, 'written', () => {
    if (!statSync(path).isFile()) throw new InputError(`${path} cannot be written: it is not a regular file.`);
    const old = readFileSync(path);
    const flash = machine.core.memory.read(HIGH_MEMORY - statSync(bios).size - old.length, old.length);
    if (!old.equals(flash)) writeFileSync(path, flash, { flag: 'r+' });
  });
}
