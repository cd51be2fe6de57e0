/** INT 15h: the memory map, A20, block moves and waiting. */

import { readNumber } from '../../../common/little-endian.js';
import { KIB, MIB } from '../../../common/numbers.js';
import { TICKS_PER_SECOND } from '../../../common/time.js';
import { BIOS_CONFIGURATION, BIOS_ROM, EXTENDED_MEMORY } from '../../layout.js';
import { e820Entry, encodeE820, extendedMemorySize, memoryMap, shortExtendedKib } from '../../memory-map.js';
import type { BiosCall, BiosFunction, Service } from '../call.js';
import { readDataArea } from '../data-area.js';
import { advanceTimer, TIMER_HERTZ } from './clock.js';

const UNSUPPORTED = 0x86;
const EXCEPTION_IN_MOVE = 0x02;
const SEGMENT_SIZE = 64 * KIB;
const SMAP = 0x534d4150;
const ISA_MEMORY_END = 16 * MIB;

const FAST_RESET = 1;
const FAST_A20 = 2;
const A20_BY_8042_AND_PORT_92 = 3;

function nextRange(call: BiosCall): void {
  const map = memoryMap(call.ram);
  const index = call.get('ebx');
  if (call.get('edx') !== SMAP || call.get('ecx') < e820Entry.size || index >= map.length) {
    call.fail(UNSUPPORTED);
    return;
  }
  call.store(call.pointer('di'), encodeE820(map[index]));
  call.succeed({ eax: SMAP, ebx: (index + 1) % map.length, ecx: e820Entry.size });
}

function memorySizes(call: BiosCall): void {
  const end = EXTENDED_MEMORY + extendedMemorySize(call.ram);
  const below = (Math.min(end, ISA_MEMORY_END) - EXTENDED_MEMORY) / KIB;
  const above = Math.floor(Math.max(end - ISA_MEMORY_END, 0) / (64 * KIB));
  call.succeed({ ax: below, bx: above, cx: below, dx: above });
}

function readFastPort({ platform }: BiosCall): number {
  return platform.readPort(platform.board.reset.fastPort, 1);
}

function setA20(call: BiosCall, enabled: boolean): void {
  const others = readFastPort(call) & ~(FAST_A20 | FAST_RESET);
  call.platform.writePort(call.platform.board.reset.fastPort, 1, others | (enabled ? FAST_A20 : 0));
  call.succeed({ ah: 0 });
}

function wait(call: BiosCall): void {
  const seconds = (call.get('cx') * 0x10000 + call.get('dx')) / 1e6;
  call.platform.idle(Math.round(seconds * TICKS_PER_SECOND));
  // The 8259 latches only one of the timer interrupts that occur during the wait. Add the others to the timer count in
  // the BIOS data area.
  advanceTimer(call.memory, Math.max(Math.floor(seconds * TIMER_HERTZ) - 1, 0));
  call.succeed({ ah: 0 });
}

/**
 * Function 87h, which copies CX words. The caller's GDT has the source's descriptor at offset 0x10, and the
 * destination's at 0x18.
 */
function moveBlock(call: BiosCall): void {
  const table = call.load(call.pointer('si'), 0x20);
  const baseAt = (offset: number): number => readNumber(table, offset + 2, 3) + table[offset + 7] * 2 ** 24;
  const size = 2 * call.get('cx');
  if (size > SEGMENT_SIZE) {
    call.fail(EXCEPTION_IN_MOVE);
    return;
  }
  call.storePhysical(baseAt(0x18), call.memory.read(baseAt(0x10), size));
  call.platform.idle(size);
  call.succeed({ ah: 0 });
  call.setFlag('zf', true);
}

export const system: Service = {
  functions: {
    '2400h': { name: 'disable A20', run: (call) => setA20(call, false) },
    '2401h': { name: 'enable A20', run: (call) => setA20(call, true) },
    '2402h': { name: 'A20 state', run: (call) => call.succeed({ ah: 0, al: readFastPort(call) & FAST_A20 ? 1 : 0 }) },
    '2403h': { name: 'A20 support', run: (call) => call.succeed({ ah: 0, bx: A20_BY_8042_AND_PORT_92 }) },
    '86h': { name: 'wait', run: wait },
    '87h': { name: 'move block', run: moveBlock },
    '88h': {
      name: 'extended memory size',
      run: (call) => call.succeed({ ax: shortExtendedKib(call.ram) }),
    },
    E801h: { name: 'memory sizes', run: memorySizes },
    E820h: { name: 'memory map', run: nextRange },
  },
  otherwise: (call) => call.fail(UNSUPPORTED),
};

function returnPointer(call: BiosCall, segment: number, offset: number): void {
  call.setPointer('bx', segment, offset);
  call.succeed({ ah: 0 });
}

export const FULL_SYSTEM_FUNCTIONS: Record<string, BiosFunction> = {
  '4Fh': { name: 'keyboard intercept', run: (call) => call.setFlag('cf', true) },
  C0h: { name: 'configuration', run: (call) => returnPointer(call, BIOS_ROM >> 4, BIOS_CONFIGURATION - BIOS_ROM) },
  C1h: {
    name: 'EBDA segment',
    run: (call) => returnPointer(call, readDataArea(call.memory).extendedAreaSegment, call.get('bx')),
  },
};
