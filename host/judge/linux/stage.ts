export const USER_SPACE = 'user space';

/** The lines by which Linux shows how far it has come, in order. */
const MILESTONES: [RegExp, string][] = [
  [/Decompressing Linux/, 'decompressor'],
  [/Booting the kernel|Linux version /, 'kernel'],
  [/Run \S+ as init process/, USER_SPACE],
];

/** Follows a boot beyond the point at which the firmware let go of it. */
export class StageTracker {
  #reached = -1;

  get stage(): string | undefined {
    return MILESTONES[this.#reached]?.[1];
  }

  read(line: string): void {
    for (let next = this.#reached + 1; next < MILESTONES.length; next++) {
      if (MILESTONES[next][0].test(line)) this.#reached = next;
    }
  }
}
