/** Plans the memory layout for any kind of kernel image that the PC BIOS starts. Nothing here touches a machine. */

import { InputError } from '../../common/input-error.js';
import { MIB } from '../../common/numbers.js';
import { MAX_MEMORY, MIN_MEMORY } from '../../common/physical-map.js';
import type { BootRequest, Entry } from '../firmware.js';
import { allInitrds } from '../linux/command-line.js';
import { planLinux } from '../linux/load.js';
import { planVmlinux } from '../linux/vmlinux.js';
import { splitRam, tooLittleMemory, withTxt } from '../memory-map.js';
import { planMultiboot } from '../multiboot/load.js';
import { planMultiboot2 } from '../multiboot/load2.js';
import { type BiosImage, chooseEntry } from './image.js';
import { NoRoom } from './placement.js';
import type { LoadPlan } from './plan.js';
import { planPvh } from './pvh.js';

/**
 * Plans how to load one kernel image with one set of boot options. The same loader can plan for different RAM sizes.
 */
export class Loader {
  readonly #request: BootRequest;
  readonly #entry: Entry;

  constructor(
    private readonly image: BiosImage,
    request: BootRequest,
  ) {
    this.#entry = chooseEntry(image, request.entry);
    refuseUnusedOptions(image, request);
    this.#request = image.kind.startsWith('Multiboot') ? request : { ...request, initrds: allInitrds(request) };
  }

  /** Plans the load for `memory` bytes of RAM. If that is too little, the error says how much is needed. */
  plan(memory: number): LoadPlan {
    const plan = this.#attempt(memory);
    if (!(plan instanceof NoRoom)) return plan;
    const needed = this.leastMemory();
    const withInitrd = this.#request.initrds.length > 0;
    throw tooLittleMemory(this.image.file.name, { withInitrd, needed, roomy: 1.5 * needed, memory });
  }

  /**
   * The smallest RAM size that has room for all that must be loaded, in bytes and rounded up to a MiB. Throws if no
   * size is enough.
   */
  leastMemory(): number {
    const largest = this.#attempt(MAX_MEMORY);
    if (largest instanceof NoRoom) throw largest;
    let [tooFew, enough] = [MIN_MEMORY / MIB - 1, MAX_MEMORY / MIB];
    while (enough - tooFew > 1) {
      const middle = (tooFew + enough) >> 1;
      if (this.#attempt(middle * MIB) instanceof NoRoom) tooFew = middle;
      else enough = middle;
    }
    return enough * MIB;
  }

  #attempt(memory: number): LoadPlan | NoRoom {
    if (memory < MIN_MEMORY) return new NoRoom();
    const { image } = this;
    const ram = withTxt(splitRam(memory, this.#request.ramRule), this.#request);
    try {
      if (image.kind === 'Multiboot') return planMultiboot(image, this.#request, ram);
      if (image.kind === 'Multiboot 2') return planMultiboot2(image, this.#request, ram);
      if (image.kind === 'PVH') return planPvh(image, this.#request, ram);
      if (image.kind === 'vmlinux') return planVmlinux(image, this.#request, ram);
      return planLinux(image, this.#request, ram, Number(this.#entry) as 16 | 32 | 64);
    } catch (error) {
      if (error instanceof NoRoom) return error;
      throw error;
    }
  }
}

function refuseUnusedOptions({ kind, file }: BiosImage, { loadAddress, hooks, setupData, dtb }: BootRequest): void {
  const refuse = (option: string): InputError =>
    new InputError(`${file.name} is a ${kind} kernel, which takes no ${option}.`);
  if (kind === 'bzImage' || kind === 'zImage') return;
  if (loadAddress !== undefined) throw refuse('--load-address');
  if (hooks?.realmodeSwtch || hooks?.code32Start) throw refuse('hooks');
  if (kind !== 'vmlinux' && (setupData?.length || dtb)) throw refuse('setup_data');
}
