/** The PC BIOS. After a reset it starts the kernel of a `LoadPlan` or boots a drive, and then it serves BIOS calls. */
import { InputError } from '../../common/input-error.js';
import { hasFullFirmware } from '../choice.js';
import type { Firmware, FirmwarePlan, FirmwareState, Platform } from '../firmware.js';
import { ACPI_RSDP, BIOS_ROM_SIZE, KEYBOARD_TRAP, POST_ENTRY } from '../layout.js';
import { enter } from '../load/enter.js';
import { type LoadPlan, RSDP_SIZE, writeRegions } from '../load/plan.js';
import type { RamSplit } from '../memory-map.js';
import { bootNextDrive, bootStage, whyNothingBoots } from './boot-sequence.js';
import type { Bios } from './call.js';
import { numberDrives, publishDrives } from './drive-table.js';
import { takeScanCode } from './keyboard-interrupt.js';
import { powerOnSelfTest } from './post.js';
import { TIMER_VECTOR, TRAP_SIZE, vectorAt, WAIT_OFFSET } from './rom-image.js';
import { advanceTimer } from './services/clock.js';
import { serve, serveFarCall } from './services/index.js';
import { setPreferredMode } from './services/vbe.js';
import { type BiosState, initialState } from './state.js';

/**
 * `source` is what to boot: a kernel's load plan, or 'drives' to try the drives in the boot order. It is absent when
 * the machine is restored from a snapshot.
 */
export function pcPlan(ram: RamSplit, source?: LoadPlan | 'drives'): FirmwarePlan {
  const create = (platform: Platform): Firmware => {
    const problem = source === 'drives' && whyNothingBoots(platform);
    if (problem) throw new InputError(`${problem}.`);
    return new PcBios(platform, ram, source === 'drives' ? undefined : source);
  };
  return { ram, romSize: BIOS_ROM_SIZE, create };
}

class PcBios implements Firmware, Bios {
  state = initialState();

  constructor(
    readonly platform: Platform,
    readonly ram: RamSplit,
    private readonly plan: LoadPlan | undefined,
  ) {}

  powerOn(): void {
    const { platform, plan } = this;
    this.state = initialState();
    platform.stage('BIOS');
    powerOnSelfTest(platform, this.ram);
    if (hasFullFirmware(platform.machine)) {
      this.state.drives = numberDrives(platform);
      publishDrives(platform, this.state.drives);
    }
    if (plan) this.#loadKernel(plan);
    else if (platform.machine.bootOrder) this.state.atPost = 'drives';
  }

  trap(): void {
    const { cpu, memory } = this.platform;
    const address = cpu.translate(cpu.segment('cs').base + cpu.get('rip') - BigInt(TRAP_SIZE)) ?? 0;
    if (cpu.codeBits !== 16) {
      serveFarCall(this, address);
      return;
    }
    const vector = vectorAt(address);
    if (address === POST_ENTRY) this.#post();
    else if (address === KEYBOARD_TRAP) takeScanCode(this.platform, Number(cpu.get('rax') & 0xffn));
    else if (vector === TIMER_VECTOR) advanceTimer(memory, 1);
    else if (vector !== undefined) this.#serve(vector);
  }

  save(): FirmwareState {
    return { kind: 'pc', ram: this.ram, romSize: BIOS_ROM_SIZE, data: structuredClone(this.state) };
  }

  load({ data }: FirmwareState): void {
    this.state = { ...initialState(), ...structuredClone(data as Partial<BiosState>) };
  }

  #loadKernel({ regions, video, information, entry, stage }: LoadPlan): void {
    const { memory } = this.platform;
    const facts = { rsdp: memory.read(ACPI_RSDP, RSDP_SIZE), frameBuffer: video && setPreferredMode(this, video) };
    writeRegions(memory, regions);
    if (information) memory.write(information.address, information.build(facts));
    this.state.atPost = { entry, stage };
  }

  #serve(vector: number): void {
    const { platform, state } = this;
    const waits = !serve(this, vector);
    if (waits) platform.cpu.set('rip', platform.cpu.get('rip') + BigInt(WAIT_OFFSET));
    if (state.booted === null || waits === state.waitsForKey) return;
    state.waitsForKey = waits;
    platform.stage(bootStage(state));
  }

  #post(): void {
    const { platform, state } = this;
    const next = state.atPost;
    if (next === 'reset') {
      platform.reset();
      return;
    }
    if (next === 'halt') {
      platform.warn('a snapshot does not hold its kernel file, so it cannot boot again.');
      return;
    }
    state.atPost = 'reset';
    if (next === 'drives') {
      bootNextDrive(platform, state);
      return;
    }
    platform.stage(next.stage);
    enter(platform.cpu, next.entry);
  }
}
