/** `--bios` on the `minimal` board: the user's own ROM at the reset vector, with none of our services or tables. */

import { InputError } from '../common/input-error.js';
import { alignUp, KIB, PAGE } from '../common/numbers.js';
import { LARGEST_ROM } from '../common/physical-map.js';
import type { BootRequest, Firmware, FirmwarePlan, FirmwareState, NamedBytes, Platform } from './firmware.js';
import { EXTENDED_MEMORY } from './layout.js';
import { splitRam } from './memory-map.js';

const SMALLEST_ROM = 64 * KIB;

export function planRom({ name, bytes }: NamedBytes, request: BootRequest): FirmwarePlan {
  if (bytes.length < SMALLEST_ROM || bytes.length > LARGEST_ROM) {
    throw new InputError(
      `${name} has ${bytes.length} bytes, and a ROM has 64 to 256 KiB, with the reset vector in its last 16 bytes.` +
        (bytes.length > LARGEST_ROM ? ' For larger firmware, such as OVMF, try --machine pc or q35.' : ''),
    );
  }
  const unloaded = request.kernel ?? request.initrds[0] ?? request.dtb ?? request.setupData?.[0]?.file;
  if (unloaded) {
    throw new InputError(
      `${name} replaces our firmware, so nothing would load ${unloaded.name}. Give only one of them. ` +
        'Stock firmware loads a kernel with --machine pc or q35.',
    );
  }
  const plan = romPlan({ kind: 'rom', ram: splitRam(request.memory), romSize: alignUp(bytes.length, PAGE) }, bytes);
  if (!new TextDecoder().decode(bytes).includes('SeaBIOS')) return plan;
  const create = (platform: Platform): Firmware => {
    platform.warn(`${name} is SeaBIOS, which needs one of QEMU's boards. Try --machine pc.`);
    return plan.create(platform);
  };
  return { ...plan, create };
}

/**
 * The plan for a machine that is restored from a snapshot. It needs no ROM file: the snapshot's memory includes the
 * ROM, and that copy is still intact at a reboot because the guest cannot write to it.
 */
export function resumeRom(state: FirmwareState): FirmwarePlan {
  return romPlan(state, new Uint8Array(0));
}

function romPlan(state: FirmwareState, rom: Uint8Array): FirmwarePlan {
  const create = (platform: Platform): Firmware => ({
    powerOn() {
      platform.memory.write(EXTENDED_MEMORY - rom.length, rom);
      platform.stage('ROM');
    },
    trap() {},
    save: () => state,
    load() {},
  });
  return { ram: state.ram, romSize: state.romSize, create };
}
