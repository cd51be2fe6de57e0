import { cpu } from '../state/cpu';
import { blockAtRip } from './fetch';
import { interpret } from './interpreter';

/** Runs block after block while nothing needs the run loop. Returns false if the next instruction needs `step`. */
export function dispatch(): bool {
  while (true) {
    const block = blockAtRip();
    if (!block) return false;
    cpu.leaving = false;
    interpret(block.first);
    if (cpu.leaving || (cpu.atInterruptPoint && cpu.budget <= 0)) return true;
    cpu.atInterruptPoint = false;
  }
}
