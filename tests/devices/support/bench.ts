import { TICKS_PER_SECOND } from '../../../common/time.js';
import { Board, type BoardConfig } from '../../../devices/board.js';
import type { DeviceDescription } from '../../../devices/description.js';
import { type BulkMemory, eachSegmentPart, type Segment } from '../../../devices/dma.js';
import type { SharedFolder } from '../../../devices/ninep/folder.js';
import type { GuestMemory } from '../../../devices/processor.js';
import { Rtc } from '../../../devices/rtc.js';
import type { DiskImage } from '../../../devices/storage/disk.js';
import { Vga } from '../../../devices/vga.js';
import type { Core } from '../../../host/machine/core/core.js';
import { BareCore } from '../../core-asm/support/bare-core.js';
import { hardwareWith } from '../../support/hardware.js';

export const SECOND = TICKS_PER_SECOND;
export const MILLISECOND = SECOND / 1e3;
export const MICROSECOND = SECOND / 1e6;
export const RAM_SIZE = 32 * 2 ** 20;

const LOCAL_APIC = 0xfee0_0000;
const IO_APIC = 0xfec0_0000;

/** Guest memory that is stricter than a real machine's: any access outside it fails the test. */
class StrictMemory implements GuestMemory, BulkMemory {
  readonly bounceBuffer = new Uint8Array(2 ** 20);
  readonly bytes = Buffer.alloc(RAM_SIZE);

  contains(address: number, length: number) {
    return address >= 0 && address + length <= RAM_SIZE;
  }

  read(address: number, length: number) {
    return new Uint8Array(this.#range(address, length));
  }

  write(address: number, bytes: Uint8Array) {
    this.#range(address, bytes.length).set(bytes);
  }

  fill(address: number, length: number, value: number) {
    this.#range(address, length).fill(value);
  }

  scatter(segments: readonly Segment[], skip: number, start: number, end: number) {
    eachSegmentPart(segments, skip, start, end, (address, offset, length) =>
      this.write(address, this.bounceBuffer.subarray(offset, offset + length)),
    );
  }

  gather(segments: readonly Segment[], skip: number, start: number, end: number) {
    eachSegmentPart(segments, skip, start, end, (address, offset, length) =>
      this.bounceBuffer.set(this.#range(address, length), offset),
    );
  }

  #range(address: number, length: number) {
    if (!this.contains(address, length)) throw new Error(`an access of ${length} bytes at ${address} left RAM`);
    return this.bytes.subarray(address, address + length);
  }
}

interface BenchConfig extends Partial<BoardConfig> {
  disks?: DiskImage[];
  share?: SharedFolder;
  /** Devices to add to those of the default machine. */
  devices?: DeviceDescription[];
}

/** A whole board without a CPU. In the CPU's place, the test makes the accesses and takes the interrupts. */
export class Bench {
  readonly board: Board;
  readonly memory = new StrictMemory();
  #core?: Core;
  ticks = 0;
  /** The level of each CPU's INTR line. `cpu` is the CPU on whose behalf the test makes its accesses. */
  intrs = [false];
  cpu = 0;
  a20 = true;
  interruptsEnabled = true;
  /** The requests that the board has made to the host, such as a reset, in order. */
  events: string[] = [];
  /** The messages that devices have sent to the host. */
  sent = [];
  output: number[][] = [[], [], [], []];

  constructor({ disks = [], share, devices = [], ...config }: BenchConfig = {}) {
    const plugged = [
      ...disks.map((backend, index) => ({ type: 'virtio-blk', id: `disk${index}`, backend })),
      ...(share ? [{ type: 'virtio-9p', id: 'share', backend: share }] : []),
    ];
    const hardware = hardwareWith([
      ...plugged.map(({ type, id }, index) => ({ type, id, slot: index + 1 })),
      ...devices,
    ]);
    const backends = Object.fromEntries(plugged.map(({ id, backend }) => [id, backend]));
    this.board = new Board(
      { lowRam: RAM_SIZE, highRam: 0, startTime: Date.UTC(2026, 0, 1), hardware, backends, ...config },
      {
        ticks: () => this.ticks,
        shorten: () => {},
        randomBytes: (count) => new Uint8Array(count),
        trace: {},
        memory: () => this.memory,
        memoryMap: {
          createBlock: (name, size) => this.core.memoryMap.createBlock(name, size),
          createWindow: (layer) => this.core.memoryMap.createWindow(layer),
        },
        setInterruptLine: (level, cpu) => {
          this.intrs[cpu] = level;
        },
        setA20: (enabled) => {
          this.a20 = enabled;
        },
        interruptsEnabled: () => this.interruptsEnabled,
        serialOutput: (byte, port) => this.output[port === 'debugcon' ? 0 : port].push(byte),
        nmi: (cpu) => this.events.push(cpu ? `nmi ${cpu}` : 'nmi'),
        init: (cpu) => this.events.push(`init ${cpu}`),
        startup: (cpu, vector) => this.events.push(`startup ${cpu} at ${vector}`),
        runningCpu: () => this.cpu,
        reset: (cause) => this.events.push(`reset by ${cause}`),
        powerOff: () => this.events.push('poweroff'),
        debugExit: (value) => this.events.push(`exit ${value}`),
        panic: () => this.events.push('panic'),
        stall: (ticks) => {
          this.ticks += Math.floor(ticks);
        },
        output: (_id, message) => this.sent.push(message),
        callFirmware: () => {},
        warn: (line) => this.events.push(line),
      },
    );
  }

  /**
   * A core for the devices' memory blocks and their mappings, built on first use. Its RAM is separate from `memory`.
   */
  get core() {
    this.#core ??= new BareCore({ mode: 'real', ram: RAM_SIZE }).core;
    return this.#core;
  }

  get rtc() {
    return this.board.need(Rtc, 'the test');
  }

  get vga() {
    return this.board.need(Vga, 'the test');
  }

  get intr() {
    return this.intrs[this.cpu];
  }

  in(port: number, size: 1 | 2 | 4 = 1) {
    return this.board.ports.read(port, size);
  }

  /** Writes each byte in turn to the same port. */
  out(port: number, ...bytes: number[]) {
    for (const byte of bytes) this.board.ports.write(port, 1, byte);
  }

  outWide(port: number, size: 2 | 4, value: number) {
    this.board.ports.write(port, size, value);
  }

  peek(address: number, size: 1 | 2 | 4 = 4) {
    return this.board.mmio.read(address, size);
  }

  poke(address: number, value: number, size: 1 | 2 | 4 = 4) {
    this.board.mmio.write(address, size, value);
  }

  apic(register: number, value?: number) {
    if (value !== undefined) this.poke(LOCAL_APIC + register, value);
    return this.peek(LOCAL_APIC + register);
  }

  ioApic(register: number, value?: number) {
    this.poke(IO_APIC, register);
    if (value !== undefined) this.poke(IO_APIC + 0x10, value);
    return this.peek(IO_APIC + 0x10);
  }

  /** Unmasks these IRQs at the two 8259s, whose first vectors are 0x08 and 0x70. */
  unmask(...irqs: number[]) {
    const mask = ~irqs.reduce((bits, irq) => bits | (1 << irq), 4);
    this.out(0x21, mask & 0xff);
    this.out(0xa1, (mask >> 8) & 0xff);
  }

  /** Acknowledges the pending interrupt, if there is one, and returns its vector. */
  take() {
    return this.intr ? this.board.interrupts.acknowledge() : undefined;
  }

  /** Advances time, and fires each timer at its exact deadline. */
  wait(ticks: number) {
    const { clock } = this.board;
    const end = this.ticks + Math.round(ticks);
    while (clock.nextDeadline <= end) {
      this.ticks = Math.max(this.ticks, clock.nextDeadline);
      clock.fireDue();
    }
    this.ticks = end;
  }

  /** Waits for an interrupt, as HLT does. Returns the ticks that passed, or Infinity if nothing would wake the CPU. */
  halt() {
    const start = this.ticks;
    while (!this.intr) {
      const wakeAt = this.board.clock.nextWake;
      if (wakeAt === Number.POSITIVE_INFINITY) return wakeAt;
      this.ticks = Math.max(this.ticks, wakeAt);
      this.board.clock.fireDue();
    }
    return this.ticks - start;
  }
}
