import { InputError } from '../../common/input-error.js';
import type { Settings } from './settings.js';

/** Returns a function that gives a warning about the user's input. Under `strict`, it refuses that input instead. */
export function warner({ strict, onMessage }: Pick<Settings, 'strict' | 'onMessage'>): (line: string) => void {
  return (line) => {
    if (strict) throw new InputError(line);
    onMessage?.(line);
  };
}
