import { spawn } from 'node:child_process';
import { createInterface } from 'node:readline';
import { loadHardware } from '../../../devices/hardware.js';
import { describeMachine } from '../../../host/options/describe.js';
import { requireTool } from '../../support/tools.js';
import { Bench, RAM_SIZE } from './bench.js';

export const BOARDS = ['pc', 'q35'] as const;
export type BoardName = (typeof BOARDS)[number];

const HARDWARE = {
  pc: await loadHardware(describeMachine({ machine: 'pc', memory: RAM_SIZE })),
  q35: await loadHardware(describeMachine({ machine: 'q35', memory: RAM_SIZE })),
};

/**
 * Builds a board with no CPU (a `Bench`) for a test to access. With `isBare`, the board is as stock firmware finds it:
 * a ROM of 256 KiB, a flash of 64 KiB, and nothing set up.
 */
export function boardBench(name: BoardName, { isBare = false } = {}) {
  const stockFirmware = isBare ? { romSize: 0x4_0000, variablesSize: 0x1_0000 } : undefined;
  const bench = new Bench({ hardware: HARDWARE[name], stockFirmware });
  const config = (slot: number, fn: number, offset: number, value?: number) => {
    bench.outWide(0xcf8, 4, 0x8000_0000 + (slot << 11) + (fn << 8) + offset);
    if (value !== undefined) bench.outWide(0xcfc, 4, value);
    return bench.in(0xcfc, 4);
  };
  return Object.assign(bench, { config });
}

/** An access as QEMU's qtest protocol spells it, such as `['outb', 0x3ce, 5]` or `['readl', 0xfed00000]`. */
export type Access = [operation: string, address: number, value?: number];

/** Makes the accesses on a bench, and returns the values read. Memory accesses go to the MMIO bus. */
export function onBench(bench: Bench, accesses: Access[]): number[] {
  return accesses.flatMap(([operation, address, value]) => {
    const size = ({ b: 1, w: 2, l: 4 } as const)[operation.slice(-1)];
    const bus = /^(in|out)/.test(operation) ? bench.board.ports : bench.board.mmio;
    if (value === undefined) return bus.read(address, size);
    bus.write(address, size, value);
    return [];
  });
}

/** Makes the accesses on a QEMU whose CPU never runs, and returns the values read. */
export async function onQemu(context, name: BoardName, accesses: Access[]): Promise<number[]> {
  const program = requireTool(context, 'qemu-system-x86_64', 'qemu-system-x86');
  const options = `-M ${name},smm=off -m ${RAM_SIZE >> 20} -S -display none -nic none -qtest stdio -qtest-log /dev/null`;
  const qemu = spawn(program, options.split(' '), {
    stdio: ['pipe', 'pipe', 'inherit'],
  });
  const values: number[] = [];
  try {
    qemu.stdin.write(accesses.map((access) => `${access.join(' ')}\n`).join(''));
    let answered = 0;
    for await (const line of createInterface(qemu.stdout)) {
      if (accesses[answered++][2] === undefined) values.push(Number(line.slice('OK '.length)));
      if (answered === accesses.length) break;
    }
  } finally {
    qemu.kill();
  }
  return values;
}

/** A seeded source of random numbers, from a 32-bit xorshift generator. */
export function seeded(seed: number) {
  let state = Math.imul(seed, 0x9e37_79b9);
  const below = (limit: number) => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return Math.floor(((state >>> 0) / 2 ** 32) * limit);
  };
  return { below, pick: <Item>(items: readonly Item[]) => items[below(items.length)] };
}
