import { distance as editDistance } from 'fastest-levenshtein';

/** The known word that `typed` is most likely a typo for, if any. Letter case, hyphens and underscores are ignored. */
export function suggest(typed: string, known: readonly string[]): string | undefined {
  const plain = (word: string): string => word.toLowerCase().replace(/[-_]/g, '');
  let best: string | undefined;
  let bestDistance = Math.min(2, Math.floor(typed.length / 2)) + 1;
  for (const word of known) {
    const distance = editDistance(plain(typed), plain(word));
    if (distance < bestDistance) [best, bestDistance] = [word, distance];
  }
  return best;
}
