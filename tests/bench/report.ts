import type { ConsoleFigure } from './console.js';
import type { Sample } from './measure.js';

/** The samples by report row, and then by contender (zeropage or a peer). There is one sample per repetition. */
export type Results = Map<string, Map<string, Sample[]>>;

/** Two contenders to compare. */
export type Pair = [own: string, peer: string];

function median(values: number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

function markdownTable(header: string[], rows: string[][]): string {
  return [header, header.map((_, column) => (column ? '---:' : '---')), ...rows]
    .map((cells) => `| ${cells.join(' | ')} |`)
    .join('\n');
}

const MEASURES = [
  { key: 'wall', title: 'Wall time (s)', digits: 2 },
  { key: 'cpu', title: 'CPU time (s)', digits: 2 },
  { key: 'memory', title: 'Peak memory (MiB)', digits: 0 },
] as const;

/**
 * Formats a table for each measured quantity. It shows each contender's median and, for each pair, the median of the
 * ratios that the individual repetitions give.
 */
export function report(results: Results, ours: string[], allPairs: Pair[]): string {
  const pairs = allPairs.filter(([, peer]) => [...results.values()].some((row) => row.has(peer)));
  const peers = [...new Set(pairs.map(([, peer]) => peer))];
  const tables = MEASURES.map(({ key, title, digits }) => {
    const rows = [...results].map(([row, samples]) => {
      const values = (contender: string) => samples.get(contender)?.map((sample) => sample[key]);
      const medians = [...ours, ...peers].map(values).map((all) => (all ? median(all).toFixed(digits) : ''));
      const ratios = pairs.map((pair) => {
        const [own, peer] = pair.map(values);
        return own && peer ? median(own.map((value, turn) => value / peer[turn])).toFixed(2) : '';
      });
      return [row, ...[...medians, ...ratios].map((cell) => (cell === 'NaN' ? '' : cell))];
    });
    return markdownTable([title, ...ours, ...peers, ...pairs.map((pair) => pair.join(' ÷ '))], rows);
  });
  return tables.join('\n\n');
}

export function consoleReport(turns: ConsoleFigure[][]): string {
  const rows = turns[0].map(({ name, unit, target }, index) => {
    return [name, `${median(turns.map((figures) => figures[index].value)).toFixed(2)} ${unit}`, target];
  });
  return markdownTable(['At a terminal', 'zeropage', 'target'], rows);
}
