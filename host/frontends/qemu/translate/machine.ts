/** Translates the options for the board, its RAM and its number of CPUs. */
import { alignUp, exactSize, KIB, MIB } from '../../../../common/numbers.js';
import { MAX_MEMORY, MIN_MEMORY } from '../../../../common/physical-map.js';
import { MAX_CPUS } from '../../../../devices/hardware.js';
import { type Line, propertiesOf } from '../line/line.js';
import type { Properties } from '../line/properties.js';
import type { Draft } from './draft.js';

const DEFAULT_MEMORY = 128 * MIB;
const ACCELERATORS = ['tcg', 'kvm', 'hvf', 'whpx', 'hax', 'nvmm', 'xen'];
const ACCELERATOR_TUNING = 'thread tb-size split-wx one-insn-per-tb kernel-irqchip dirty-ring-size notify-* device';

/** Properties of `-machine` that only configure the host side of QEMU. No guest can see them, so we ignore them. */
const HOST_SETTINGS = 'kernel-irqchip dump-guest-core mem-merge kvm-shadow-mem memory-backend suppress-vmdesc';
/**
 * Hardware that `-machine` can switch on or off. Our boards never have the parts in `ABSENT_PARTS`, and always have
 * those in `FIXED_PARTS`. Asking for the opposite has no effect, and gets a warning.
 */
const ABSENT_PARTS = ['smm', 'usb', 'vmport', 'nvdimm', 'hmat'];
const FIXED_PARTS = ['acpi', 'i8042', 'pit', 'pic', 'sata', 'smbus', 'graphics'];

export function boardOf(machine: Properties): 'pc' | 'q35' {
  const type = machine.text('type') ?? 'pc';
  if (/^(q35|pc-q35-.+)$/.test(type)) return 'q35';
  if (/^(pc|pc-i440fx-.+|ubuntu)$/.test(type)) return 'pc';
  return machine.fail(`unsupported machine type "${type}". Use pc or q35.`);
}

export function applyMachineProperties(draft: Draft, machine: Properties): void {
  const { line, warn } = draft;
  machine.take(HOST_SETTINGS);
  draft.ignore(machine, 'smbios-entry-point-type pcspk-audiodev max-ram-below-4g max-fw-size x-oem-id x-oem-table-id');
  const isSet = (part: string, wanted: boolean): boolean =>
    machine.text(part) !== 'auto' && machine.flag(part) === wanted;
  if (line.has('no-acpi')) machine.setDefault('acpi', 'off');
  for (const part of ABSENT_PARTS) if (isSet(part, true)) warn(`-machine ${part}=on is ignored. The board has none.`);
  for (const part of FIXED_PARTS) if (isSet(part, false)) warn(`-machine ${part}=off is ignored. The board keeps it.`);
  if (isSet('hpet', false) || line.has('no-hpet')) {
    draft.devices.splice(
      draft.devices.findIndex(({ type }) => type === 'hpet'),
      1,
    );
  }
  checkAccelerators(draft, machine);
}

/**
 * Warns if only hypervisors are asked for. QEMU uses the first listed accelerator that works, so a list that includes
 * `tcg` already allows for emulation and gets no warning.
 */
function checkAccelerators({ line, warn }: Draft, machine: Properties): void {
  const lists = [machine, ...line.all('accel').map((option) => propertiesOf(option, 'accel'))];
  const names = lists.flatMap((list) => {
    const listed = list.text('accel')?.split(':') ?? [];
    if (list !== machine) {
      list.take(ACCELERATOR_TUNING);
      list.finish();
    }
    const unknown = listed.find((name) => !ACCELERATORS.includes(name));
    return unknown === undefined ? listed : list.fail(`invalid accelerator ${unknown}. Use tcg.`);
  });
  if (names.length > 0 && !names.includes('tcg') && !line.has('enable-kvm')) {
    warn(`the accelerator ${names[0]} is ignored. The CPU is emulated, with no hypervisor.`);
  }
}

/** Returns the RAM size in bytes. `backendSize` is the size of the object that `-machine memory-backend=` names. */
export function memoryOf(draft: Draft, backendSize: number | undefined): number {
  const list = draft.line.merged(['m'], 'size');
  const bytes = alignUp(list.size('size', 'M') || backendSize || DEFAULT_MEMORY, 8 * KIB);
  draft.ignore(list, 'slots maxmem', 'Memory cannot be added while the guest runs.');
  list.finish();
  if (bytes < MIN_MEMORY || bytes > MAX_MEMORY) {
    list.fail(`a machine has from ${exactSize(MIN_MEMORY)} to ${exactSize(MAX_MEMORY)} of RAM.`);
  }
  return bytes;
}

/**
 * Checks `-numa`. A single node is accepted, because command lines often declare one only to give RAM a memory back
 * end.
 */
export function checkNuma({ line, warn }: Draft): void {
  for (const [index, option] of line.all('numa').entries()) {
    if (index > 0) propertiesOf(option).fail('the machine has one node.');
    warn(`${option.label}: the guest gets no table of nodes, and so sees one.`);
  }
}

export function cpuCountOf(line: Line, warn: (line: string) => void): number {
  const list = line.merged(['smp'], 'cpus');
  const [sockets, dies, clusters, cores, threads] = ['sockets', 'dies', 'clusters', 'cores', 'threads'].map(
    (level) => list.integer(level) || 1,
  );
  const most = list.integer('maxcpus');
  const cpus = list.integer('cpus') || most || sockets * dies * clusters * cores * threads;
  list.finish();
  if (cpus > MAX_CPUS) list.fail(`a machine has at most ${MAX_CPUS} CPUs.`);
  const hasOtherCoreCount = (list.integer('cores') || cpus) !== cpus;
  if (sockets * dies * clusters * threads > 1 || hasOtherCoreCount || (most ?? cpus) !== cpus) {
    warn(`${list.label}: the ${cpus} CPUs are the cores of one socket, and no more can be added.`);
  }
  return cpus;
}
