/**
 * The format of modules.dep.bin and kmod's other binary indexes: a trie, with big-endian numbers. A node has up to
 * three parts: a prefix that all its keys share, its children for a range of characters, and the values of the key that
 * ends there. The top bits of the offset that points to a node say which parts it has.
 */

const MAGIC = 0xb007f457;
const VERSION = 0x00020001;
const HAS = { prefix: 0x80000000, values: 0x40000000, children: 0x20000000 };

type Entry = [key: string, value: string];

function words(...numbers: number[]): Buffer {
  const bytes = Buffer.alloc(4 * numbers.length);
  for (const [index, number] of numbers.entries()) bytes.writeUInt32BE(number, 4 * index);
  return bytes;
}

const terminated = (text: string): Buffer => Buffer.from(`${text}\0`);

/**
 * Encodes an index. A key may have several values. Keys that are not printable ASCII are left out, as kmod cannot hold
 * them.
 */
export function kmodIndex(entries: Entry[]): Uint8Array {
  const header = words(MAGIC, VERSION, 0);
  const parts = [header];
  let size = header.length;

  /**
   * Writes a node after its children, and returns its offset with the `HAS` flags. The keys in `sorted` all share their
   * first `depth` characters.
   */
  const writeNode = (sorted: Entry[], depth: number): number => {
    const [first, last] = [sorted[0]?.[0] ?? '', sorted.at(-1)?.[0] ?? ''];
    let end = depth;
    while (end < first.length && first[end] === last[end]) end++;
    const values = sorted.filter(([key]) => key.length === end).map(([, value]) => value);
    const groups = new Map<number, Entry[]>();
    for (const entry of sorted.slice(values.length)) {
      const character = entry[0].charCodeAt(end);
      if (!groups.get(character)?.push(entry)) groups.set(character, [entry]);
    }

    const node: Buffer[] = end > depth ? [terminated(first.slice(depth, end))] : [];
    if (groups.size > 0) {
      const [lowest, highest] = [Math.min(...groups.keys()), Math.max(...groups.keys())];
      const children = Array.from({ length: highest - lowest + 1 }, (_, index) => groups.get(lowest + index));
      node.push(Buffer.of(lowest, highest), words(...children.map((group) => (group ? writeNode(group, end + 1) : 0))));
    }
    if (values.length > 0) {
      node.push(words(values.length), ...values.flatMap((value, priority) => [words(priority), terminated(value)]));
    }
    const flags =
      (end > depth ? HAS.prefix : 0) + (groups.size > 0 ? HAS.children : 0) + (values.length > 0 ? HAS.values : 0);
    const offset = size;
    for (const part of node) size += part.length;
    parts.push(...node);
    return flags + offset;
  };

  const sorted = entries.filter(([key]) => /^[ -~]+$/.test(key)).sort(([a], [b]) => (a < b ? -1 : Number(a > b)));
  header.writeUInt32BE(writeNode(sorted, 0), 8);
  return Buffer.concat(parts);
}
