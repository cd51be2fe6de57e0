/**
 * Formats the findings of `zeropage inspect` as text: a summary, the header's fields, and the layout drawn as a memory
 * map.
 */
import {
  BIOS_DATA_AREA,
  BIOS_DATA_SIZE,
  BIOS_ROM,
  BIOS_ROM_SIZE,
  CONVENTIONAL_END,
  EXTENDED_BIOS_DATA_AREA,
  INTERRUPT_VECTORS,
} from '../../../bios/layout.js';
import { endOf } from '../../../bios/load/placement.js';
import type { Range } from '../../../bios/memory-map.js';
import { formatSize, hex } from '../../../common/numbers.js';
import type { Checksum, HeaderField, Inspection, Layout } from './inspection.js';

const CHECKSUM_WORDS: Record<Checksum['status'], string> = {
  valid: 'holds',
  signed: 'holds, with the PE checksum and certificate entry that signing changed read as zero',
  mismatch: 'does not hold, which does not stop a boot: some images are built without one',
};

export function formatInspection(inspection: Inspection): string {
  const { fields, layout } = inspection;
  const sections = [summary(inspection), fields.length ? fieldTable(fields) : [], layout ? drawLayout(layout) : []];
  return sections
    .filter((lines) => lines.length > 0)
    .map((lines) => `${lines.join('\n')}\n`)
    .join('\n');
}

function table(rows: readonly string[][]): string[] {
  const widths = rows[0].map((_, column) => Math.max(...rows.map((row) => row[column].length)));
  return rows.map((row) =>
    row
      .map((cell, column) => cell.padEnd(widths[column]))
      .join('  ')
      .trimEnd(),
  );
}

function summary({ file, size, excess, kind, crc32, leastMemory, ...facts }: Inspection): string[] {
  const difference = excess ? `, ${Math.abs(excess)} ${excess > 0 ? 'more' : 'fewer'} than syssize says` : '';
  const rows = Object.entries({
    File: `${file} (${size} bytes${difference})`,
    Kind: kind,
    Protocol: facts.protocol,
    Version: facts.version,
    Entries: facts.entries.join(', '),
    Compression: facts.compression,
    'CRC-32': crc32 && `${hex(crc32.stored, 8)} ${CHECKSUM_WORDS[crc32.status]}`,
    'Least memory': leastMemory && `${leastMemory / 2 ** 20} MiB to load; a kernel needs more to run`,
  });
  return table(rows.filter((row): row is [string, string] => typeof row[1] === 'string'));
}

function fieldTable(fields: readonly HeaderField[]): string[] {
  const rows = fields.map(({ name, offset, size, value, meaning, reading }) => [
    `${hex(offset, 3)}/${size}`,
    name,
    typeof value === 'number' ? hex(value) : value,
    reading ? `${meaning} [${reading}]` : meaning,
  ]);
  return table([['Offset', 'Field', 'Value', 'Meaning'], ...rows]);
}

type Band = Range & { name: string };

const BIOS_BANDS: Band[] = [
  { name: 'vectors, BIOS data', start: INTERRUPT_VECTORS, size: BIOS_DATA_AREA + BIOS_DATA_SIZE },
  { name: 'EBDA', start: EXTENDED_BIOS_DATA_AREA, size: CONVENTIONAL_END - EXTENDED_BIOS_DATA_AREA },
  { name: 'BIOS ROM', start: BIOS_ROM, size: BIOS_ROM_SIZE },
];

/**
 * Splits the addresses up to the end of RAM into named ranges, in order. Where ranges overlap, the most specific one
 * gives the name.
 */
function bands({ regions, memoryMap }: Layout): Band[] {
  const named = [
    ...regions,
    ...BIOS_BANDS,
    ...memoryMap.map((range) => ({ ...range, name: range.type === 'usable' ? '(free)' : range.type })),
  ];
  const top = Math.max(...memoryMap.filter(({ type }) => type !== 'reserved').map(endOf));
  const edges = [...new Set(named.flatMap((range) => [range.start, endOf(range)]))].filter((edge) => edge <= top);
  edges.sort((a, b) => a - b);
  return edges.slice(1).map((end, index) => {
    const start = edges[index];
    const name = named.find((range) => range.start <= start && start < endOf(range))?.name ?? '(no RAM)';
    return { name, start, size: end - start };
  });
}

function drawLayout(layout: Layout): string[] {
  const downwards = bands(layout).reverse();
  const width = Math.max(...downwards.map(({ name }) => name.length));
  const digits = Math.max(8, endOf(downwards[0]).toString(16).length);
  const edge = (address: number): string => `${hex(address, digits)} +${'-'.repeat(width + 2)}+`;
  return [
    `Layout in ${formatSize(layout.memory)}, for the ${Number(layout.entry) ? `${layout.entry}-bit` : layout.entry} entry at ${hex(layout.entryAddress)}`,
    edge(endOf(downwards[0])),
    ...downwards.flatMap(({ name, start, size }) => [
      `${' '.repeat(digits + 2)} | ${name.padEnd(width)} | ${formatSize(size)}`,
      edge(start),
    ]),
  ];
}
