/** The PC BIOS. It starts the planned image from the reset vector, and then serves its calls. */
import type { Firmware, FirmwarePlan, FirmwareState, Platform } from '../firmware.js';
import { ACPI_RSDP, BIOS_ROM_SIZE, POST_ENTRY } from '../layout.js';
import { enter } from '../load/enter.js';
import { type LoadPlan, RSDP_SIZE, writeRegions } from '../load/plan.js';
import type { RamSplit } from '../memory-map.js';
import { powerOnSelfTest } from './post.js';
import { TIMER_VECTOR, TRAP_SIZE, vectorAt, WAIT_OFFSET } from './rom-image.js';
import { advanceTimer } from './services/clock.js';
import { serve } from './services/index.js';

/** What happens when the CPU next comes to the POST entry. Once the image has started, that is a warm boot. */
type AtPost = Pick<LoadPlan, 'entry' | 'stage'> | 'reset' | 'halt';

/** A machine that is restored from a snapshot has no `load`. */
export function pcPlan(ram: RamSplit, load?: LoadPlan): FirmwarePlan {
  return { ram, romSize: BIOS_ROM_SIZE, create: (platform) => new PcBios(platform, ram, load) };
}

class PcBios implements Firmware {
  #atPost: AtPost = 'halt';

  constructor(
    private readonly platform: Platform,
    private readonly ram: RamSplit,
    private readonly plan: LoadPlan | undefined,
  ) {}

  powerOn(): void {
    const { platform, plan } = this;
    platform.stage('BIOS');
    powerOnSelfTest(platform, this.ram);
    if (plan) writeRegions(platform.memory, plan.regions);
    if (plan?.information) {
      const rsdp = platform.memory.read(ACPI_RSDP, RSDP_SIZE);
      platform.memory.write(plan.information.address, plan.information.build({ rsdp }));
    }
    this.#atPost = plan ? { entry: plan.entry, stage: plan.stage } : 'halt';
  }

  trap(): void {
    const { cpu, memory } = this.platform;
    if (cpu.codeBits !== 16) return;
    const address = cpu.translate(cpu.segment('cs').base + cpu.get('rip') - BigInt(TRAP_SIZE)) ?? 0;
    const vector = vectorAt(address);
    if (address === POST_ENTRY) this.#post();
    else if (vector === TIMER_VECTOR) advanceTimer(memory, 1);
    else if (vector !== undefined && !serve(this.platform, this.ram, vector)) {
      cpu.set('rip', cpu.get('rip') + BigInt(WAIT_OFFSET));
    }
  }

  save(): FirmwareState {
    return { kind: 'pc', ram: this.ram, romSize: BIOS_ROM_SIZE, data: { atPost: this.#atPost } };
  }

  load(state: FirmwareState): void {
    this.#atPost = (state.data as { atPost: AtPost }).atPost;
  }

  #post(): void {
    const next = this.#atPost;
    if (next === 'reset') this.platform.reset();
    else if (next === 'halt') this.platform.warn('a snapshot does not hold its kernel file, so it cannot boot again.');
    else {
      this.#atPost = 'reset';
      this.platform.stage(next.stage);
      enter(this.platform.cpu, next.entry);
    }
  }
}
