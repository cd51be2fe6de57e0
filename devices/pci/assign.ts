/**
 * Our firmware's set-up of the PCI bus. It gives each BAR an address and each function its IRQ, and enables decoding.
 */
import { InputError } from '../../common/input-error.js';
import { alignDown } from '../../common/numbers.js';
import type { BoardLayout } from '../layout.js';
import type { Bar } from './bar.js';
import { COMMAND, HEADER } from './config-space.js';
import type { PluggedFunction } from './host-bridge.js';

/** The ports for I/O BARs. As in SeaBIOS, lower ports are left to ISA devices and the chipset. */
const IO_WINDOW = { start: 0xc000, end: 0x1_0000 };
/** A memory BAR gets at least a page to itself. */
const LEAST_MEMORY = 0x1000;
const MASS_STORAGE_CLASS = 0x01;

export function assignResources(functions: readonly PluggedFunction[], layout: BoardLayout): void {
  const { memoryWindow, slotBarSize = 0 } = layout.pci;
  const floating: Bar[] = [];
  for (const { slot, function: number, pci } of functions) {
    for (const bar of pci.bars) {
      const hasFixedPlace = number === 0 && bar.spec.index === 0 && bar.spec.size === slotBarSize;
      if (hasFixedPlace) bar.assign(memoryWindow.address + slot * slotBarSize);
      else floating.push(bar);
    }
  }
  // Placing the largest BARs first keeps each one aligned to its size, with no gaps.
  floating.sort((a, b) => b.spec.size - a.spec.size);
  const ports = floating.filter(({ spec }) => spec.kind === 'io');
  const memory = floating.filter(({ spec }) => spec.kind !== 'io');
  const portsEnd = placeFrom(IO_WINDOW.start, ports);
  // Memory BARs are placed from the top of the window down, non-prefetchable ones first. SeaBIOS does the same, so the
  // frame buffer gets the same address as in QEMU, which some guests rely on.
  let memoryStart = memoryWindow.address + memoryWindow.size;
  for (const isPrefetchable of [false, true]) {
    const group = memory.filter(({ spec }) => !!spec.isPrefetchable === isPrefetchable);
    if (group.length === 0) continue;
    const total = group.reduce((sum, bar) => sum + roomFor(bar), 0);
    memoryStart = alignDown(memoryStart - total, roomFor(group[0]));
    placeFrom(memoryStart, group);
  }
  if (portsEnd > IO_WINDOW.end || memoryStart < memoryWindow.address + layout.pci.slots * slotBarSize) {
    throw new InputError("the machine's PCI devices need more addresses than its board has. Give it fewer devices.");
  }

  for (const { slot, pci } of functions) {
    const { interruptPin, classCode } = pci.spec;
    if (interruptPin) pci.writeConfig(HEADER.interruptLine, layout.pci.irqOf(slot, interruptPin), 1);
    // SeaBIOS leaves bus mastering enabled on the disk controllers that it uses, and small kernels rely on that.
    const isMaster = layout.pci.storageIsBusMaster && classCode >> 16 === MASS_STORAGE_CLASS;
    pci.writeConfig(HEADER.command, COMMAND.io | COMMAND.memory | COMMAND.serr | (isMaster ? COMMAND.busMaster : 0), 2);
  }
}

function roomFor({ spec }: Bar): number {
  return spec.kind === 'io' ? spec.size : Math.max(spec.size, LEAST_MEMORY);
}

/** Gives the BARs consecutive addresses from `start`, and returns the address after the last one. */
function placeFrom(start: number, bars: readonly Bar[]): number {
  let next = start;
  for (const bar of bars) {
    bar.assign(next);
    next += roomFor(bar);
  }
  return next;
}
