/** The value that represents a break in the queue. */
export const BREAK = 0x100;

const SMALL = 256;

export type InputQueueState = { bytes: Uint8Array; breaks: number[] };

/** The bytes and breaks that the far end of a serial line has sent and the guest has not read yet, in order. */
export class InputQueue {
  #items = new Uint16Array(SMALL);
  #head = 0;
  #tail = 0;

  get length(): number {
    return this.#tail - this.#head;
  }

  at(index: number): number {
    return this.#items[this.#head + index];
  }

  push(items: ArrayLike<number>): void {
    if (this.#tail + items.length > this.#items.length) this.#reallocate(2 * this.length + items.length);
    this.#items.set(items, this.#tail);
    this.#tail += items.length;
  }

  shift(): number | undefined {
    if (this.length === 0) return undefined;
    const item = this.#items[this.#head++];
    if (this.length === 0 && this.#items.length > SMALL) this.#reallocate(0);
    return item;
  }

  save(): InputQueueState {
    const items = this.#items.subarray(this.#head, this.#tail);
    const breaks: number[] = [];
    for (let index = items.indexOf(BREAK); index >= 0; index = items.indexOf(BREAK, index + 1)) breaks.push(index);
    return { bytes: new Uint8Array(items), breaks };
  }

  load({ bytes, breaks }: InputQueueState): void {
    this.#head = this.#tail = 0;
    this.push(bytes);
    for (const index of breaks) this.#items[index] = BREAK;
  }

  #reallocate(capacity: number): void {
    const items = new Uint16Array(Math.max(SMALL, capacity));
    items.set(this.#items.subarray(this.#head, this.#tail));
    this.#items = items;
    this.#tail = this.length;
    this.#head = 0;
  }
}
