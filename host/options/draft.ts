import { namesDrive } from '../../common/boot-order.js';
import { type CpuDescription, defaultCpu } from '../../common/cpu-features.js';
import { InputError } from '../../common/input-error.js';
import { MIB } from '../../common/numbers.js';
import { BOARDS, type BoardName } from '../../devices/boards/index.js';
import type { DeviceDescription, MachineDescription } from '../../devices/description.js';
import type { DiskBus } from '../../devices/storage/drive.js';
import { parseCpu } from './cpu.js';
import { addDrives } from './drives.js';

export const DEFAULT_MEMORY = 512 * MIB;
/** Of the 32 PCI slots, one is for the host bridge and one for a shared folder, which leaves 30 for disks. */
const MAX_DISKS = 30;
const MAX_FLOPPIES = 2;

/** A machine description under construction. It starts as the default machine, and each machine option changes it. */
export class MachineDraft {
  board: BoardName = 'minimal';
  cpu: CpuDescription = defaultCpu();
  cpus = 1;
  memory = DEFAULT_MEMORY;
  /** Whether `--bios` replaces our firmware. */
  hasUsersRom = false;
  /** The value of `--disk-bus`. */
  diskBus: DiskBus | undefined;
  /**
   * The boot order. Unless `diskBus` is set, a disk that is in the boot order goes on the board's own controller
   * instead of virtio.
   */
  readonly bootOrder: string[] = [];
  readonly #shared = new Map<string, DeviceDescription>();
  /** Each function returns a device to add, and is called once the board is known. `freeSlot` allocates a PCI slot. */
  readonly #additions: ((freeSlot: () => number) => DeviceDescription)[] = [];
  readonly #drives: { id: string; media: 'disk' | 'cdrom' }[] = [];
  readonly #floppies: { id: string; media: 'floppy' }[] = [];

  add(device: DeviceDescription): void {
    this.#additions.push(() => device);
  }

  /**
   * Adds a device that several options imply or change. Only the first call adds it, and all calls return the same
   * object.
   */
  shared(device: DeviceDescription): DeviceDescription {
    const known = this.#shared.get(device.id);
    if (known) return known;
    const added = { ...device };
    this.#shared.set(device.id, added);
    this.add(added);
    return added;
  }

  /** Adds a PCI device, in the lowest free slot. */
  addPci(device: DeviceDescription): void {
    this.#additions.push((freeSlot) => ({ ...device, slot: freeSlot() }));
  }

  /**
   * Adds a drive with the next id: `disk0`, `disk1`, `cdrom0` and so on. Drives get their PCI slots before all other
   * devices.
   */
  addDrive(media: 'disk' | 'cdrom'): void {
    this.#drives.push({ id: `${media}${this.#count(media)}`, media });
  }

  addFloppy(): void {
    if (this.#floppies.length === MAX_FLOPPIES)
      throw new InputError(`a machine has at most ${MAX_FLOPPIES} floppy drives.`);
    const id = `floppy${this.#floppies.length}`;
    this.#floppies.push({ id, media: 'floppy' });
    this.add({ type: 'floppy', id });
  }

  #count(media: 'disk' | 'cdrom'): number {
    return this.#drives.filter((drive) => drive.media === media).length;
  }

  finish(): MachineDescription {
    const disks = this.#count('disk');
    if (disks > MAX_DISKS) throw new InputError(`${disks} disks were given, and the limit is ${MAX_DISKS}.`);
    const { board, cpus, memory } = this;
    const cpu = this.#cpuForFirmware();
    const devices = BOARDS[board].devices();
    const freeSlot = (): number => {
      for (let slot = 0; slot < BOARDS[board].layout.pci.slots; slot++) {
        if (!devices.some((device) => device.slot === slot)) return slot;
      }
      throw new InputError('the machine has more PCI devices than its board has slots. Give it fewer disks.');
    };
    const boots = (id: string): boolean => this.bootOrder.some((entry) => namesDrive(entry, { id, media: 'disk' }));
    const busOf = (id: string): DiskBus | undefined => this.diskBus ?? (boots(id) ? undefined : 'virtio');
    addDrives(
      this.#drives.map((drive) => ({ ...drive, bus: busOf(drive.id) })),
      devices,
      freeSlot,
    );
    for (const addition of this.#additions) devices.push(addition(freeSlot));
    return { board, cpu, cpus, memory, devices, ...this.#checkedBootOrder() };
  }

  /**
   * The CPU, with MTRRs added if the user supplies firmware with `--bios`. Such firmware is built for QEMU, where every
   * CPU model has MTRRs, and U-Boot stops without them.
   */
  #cpuForFirmware(): CpuDescription {
    const { cpu } = this;
    const isSettled = cpu.features.includes('mtrr') || cpu.model.includes('-mtrr');
    return this.hasUsersRom && this.board !== 'minimal' && !isSettled ? parseCpu(`${cpu.model},+mtrr`) : cpu;
  }

  #checkedBootOrder(): Pick<MachineDescription, 'bootOrder'> {
    const drives = [...this.#drives, ...this.#floppies];
    const unknown = this.bootOrder.find((entry) => !drives.some((drive) => namesDrive(entry, drive)));
    if (unknown !== undefined) {
      const known = drives.map(({ id }) => id).join(', ') || 'no drive';
      throw new InputError(
        `the boot order names ${unknown}, and the machine has ${known}. Give it a --disk, --cdrom or --floppy.`,
      );
    }
    return this.bootOrder.length > 0 ? { bootOrder: this.bootOrder } : {};
  }
}
