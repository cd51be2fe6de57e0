import { InputError } from '../../../common/input-error.js';
import { MIB, PAGE } from '../../../common/numbers.js';
import type { MachineState } from '../../machine/config.js';
import type { Timeline } from '../../machine/time/timeline.js';

const MOST_CHECKPOINTS = 64;
const MOST_PAGES = (1024 * MIB) / PAGE;
const ZERO_PAGE = new Uint8Array(PAGE);

interface Checkpoint {
  instructions: number;
  state: MachineState;
  cursor: number;
  /** The pages written since the previous checkpoint, by their addresses in `core.ram`. */
  pages: Map<number, Uint8Array>;
}

/** Saved states that the machine can be rewound to. They are dense for the recent past, and sparser further back. */
export class Checkpoints {
  #list: Checkpoint[] = [];
  /**
   * Whether replaying from these checkpoints still reaches the current state. It does not after `startOver`. We then
   * keep them only for their pages, because the next checkpoint stores only the pages that have changed since.
   */
  #leadsHere = false;

  constructor(private readonly timeline: Timeline) {
    this.take();
  }

  /** The instruction count where history begins, or Infinity while there is none. */
  get earliest(): number {
    return this.#leadsHere ? this.#list[0].instructions : Number.POSITIVE_INFINITY;
  }

  /** Makes the next checkpoint the beginning of history. */
  startOver(): void {
    this.#leadsHere = false;
  }

  /**
   * Takes a checkpoint. Returns false if the machine cannot be saved now, as when our UEFI is in the middle of calling
   * back into guest code.
   */
  take(): boolean {
    try {
      this.#add(this.timeline.machine.save());
    } catch (error) {
      if (error instanceof InputError) return false;
      throw error;
    }
    while (!this.#leadsHere && this.#list.length > 1) this.#mergeIntoNext(0);
    this.#leadsHere = true;
    while (this.#list.length > 2 && (this.#list.length > MOST_CHECKPOINTS || this.#pageCount() > MOST_PAGES)) {
      this.#mergeIntoNext(this.#leastUseful());
    }
    return true;
  }

  /**
   * Restores the last checkpoint at or before an instruction count, or the first if there is none. Later ones are
   * dropped.
   */
  rewind(instructions: number): void {
    const { machine } = this.timeline;
    const { ram } = machine.core;
    const index = Math.max(
      0,
      this.#list.findLastIndex((checkpoint) => checkpoint.instructions <= instructions),
    );
    const changed = new Set(ram.takeRecentlyWrittenPages());
    for (const later of this.#list.splice(index + 1)) for (const address of later.pages.keys()) changed.add(address);
    for (const address of changed) {
      ram.write(address, this.#list.findLast(({ pages }) => pages.has(address))?.pages.get(address) ?? ZERO_PAGE);
    }
    ram.takeRecentlyWrittenPages();
    machine.load(this.#list[index].state);
    this.timeline.cursor = this.#list[index].cursor;
  }

  #add(state: MachineState): void {
    const { ram, instructions } = this.timeline.machine.core;
    const recent = ram.takeRecentlyWrittenPages();
    const addresses = this.#list.length > 0 ? recent : ram.writtenPages();
    const pages = new Map(addresses.map((address) => [address, ram.read(address, PAGE)]));
    this.#list.push({ instructions, state, cursor: this.timeline.cursor, pages });
  }

  #pageCount(): number {
    return this.#list.reduce((sum, { pages }) => sum + pages.size, 0);
  }

  /** The checkpoint whose removal leaves the smallest gap relative to its age. It is never the first or the last. */
  #leastUseful(): number {
    const counts = this.#list.map(({ instructions }) => instructions);
    const now = counts[counts.length - 1];
    const losses = counts.slice(2).map((next, index) => (next - counts[index]) / (now - counts[index + 1] + 1));
    return losses.indexOf(Math.min(...losses)) + 1;
  }

  #mergeIntoNext(index: number): void {
    const [{ pages }] = this.#list.splice(index, 1);
    const next = this.#list[index];
    for (const [address, bytes] of next.pages) pages.set(address, bytes);
    next.pages = pages;
  }
}
