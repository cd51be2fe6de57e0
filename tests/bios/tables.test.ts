import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { buildAcpi } from '../../bios/acpi/index.js';
import { acpiFiles } from '../../bios/acpi/table-loader.js';
import { splitRam } from '../../bios/memory-map.js';
import { uncacheableSize } from '../../bios/mtrr.js';
import { buildSmbios } from '../../bios/smbios.js';
import { loadHardware } from '../../devices/hardware.js';
import { describeMachine } from '../../host/options/describe.js';
import { runProgram } from '../support/cli.js';
import { DEFAULT_HARDWARE } from '../support/hardware.js';
import { scratchFile } from '../support/scratch.js';
import { requireTool } from '../support/tools.js';

const BASE = 0x1000000;
const FACS = 0x2000000;
const { description, layout, acpi: fragments } = DEFAULT_HARDWARE;
const acpi = buildAcpi({ machine: description, board: layout, acpi: fragments }, BASE, FACS);
const sum = (bytes: Uint8Array) => bytes.reduce((total, byte) => (total + byte) & 0xff, 0);

function tableAt(address: number) {
  const rest = Buffer.from(acpi.tables.subarray(address - BASE));
  return rest.subarray(0, rest.readUInt32LE(4));
}

function listedIn(root: Buffer, width: number) {
  const count = (root.length - 36) / width;
  const tables = Array.from({ length: count }, (_, index) => tableAt(root.readUInt32LE(36 + index * width)));
  return Object.fromEntries(tables.map((table) => [table.toString('latin1', 0, 4), table]));
}

const rsdp = Buffer.from(acpi.rsdp);
const listed = listedIn(tableAt(rsdp.readUInt32LE(24)), 8);

async function disassemble(iasl: string, table: Uint8Array) {
  const path = scratchFile('table.dat', table);
  const { status, stdout, stderr } = await runProgram(iasl, ['-d', path]);
  const source = path.replace(/dat$/, 'dsl');
  const text = readFileSync(source, 'utf8');
  expect(status).toBe(0);
  expect(stdout + stderr + text).not.toMatch(/warning|error|incorrect|invalid/i);
  return { source, text: text.replace(/\s+/g, ' ') };
}

describe('ACPI', () => {
  test('both checksums of the RSDP hold, and the RSDT and the XSDT list the same tables', () => {
    expect([sum(rsdp.subarray(0, 20)), sum(rsdp)]).toEqual([0, 0]);
    expect(Object.keys(listed)).toEqual(['FACP', 'APIC', 'MCFG']);
    expect(listedIn(tableAt(rsdp.readUInt32LE(16)), 4)).toEqual(listed);
  });

  test("iasl reads the board's ports and interrupts from the fixed tables", async (context) => {
    const iasl = requireTool(context, 'iasl', 'acpica-tools');
    const expected = {
      FACP: [
        'FACS Address : 02000000',
        'PM1A Control Block Address : 00000604',
        '32-bit PM Timer (V1) : 1',
        '0000000000000CF9',
      ],
      APIC: ['Local Apic Address : FEE00000', 'Address : FEC00000', 'Interrupt : 00000002'],
      MCFG: ['Base Address : 00000000D0000000', 'End Bus Number : 00'],
    };
    for (const [signature, phrases] of Object.entries(expected)) {
      const { text } = await disassemble(iasl, listed[signature]);
      for (const phrase of phrases) expect(text).toContain(phrase);
    }
    expect((await disassemble(iasl, acpi.facs)).text).toContain('Length : 00000040');
  });

  test('iasl compiles its own disassembly of the DSDT to the same bytes, without a warning', async (context) => {
    const iasl = requireTool(context, 'iasl', 'acpica-tools');
    const dsdt = tableAt(listed.FACP.readUInt32LE(40));
    const { source, text } = await disassemble(iasl, dsdt);
    for (const phrase of ['\\_S5', '_PRT', 'PNP0A03', 'PNP0501', '0x03F8', 'PNP0B00', 'PNP0303'])
      expect(text).toContain(phrase);
    const { stdout } = await runProgram(iasl, ['-oa', source]);
    expect(stdout).toMatch(/ 0 Errors, 0 Warnings/);
    expect(readFileSync(source.replace(/dsl$/, 'aml')).subarray(36)).toEqual(dsdt.subarray(36));
  });
});

test('dmidecode reads every SMBIOS structure, and the RAM on both sides of 4 GiB', async (context) => {
  const dmidecode = requireTool(context, 'dmidecode');
  const { entryPoint, table } = buildSmbios(splitRam(3328 * 2 ** 20), 32, { uefi: false });
  const dump = scratchFile('dump', Buffer.concat([entryPoint, Buffer.alloc(1), table]));
  const { stdout, stderr } = await runProgram(dmidecode, ['--from-dump', dump]);
  expect(stdout + stderr).not.toMatch(/OUT OF SPEC|BAD INDEX|TRUNCATED|Wrong|Invalid/);
  for (const phrase of [
    'SMBIOS 2.8 present',
    'Size: 3328 MB',
    'Starting Address: 0x00100000000',
    'Range Size: 3 GB',
    'End Of Table',
  ]) {
    expect(stdout).toContain(phrase);
  }
});

test.for([31, 32, 64])('dmidecode finds a memory device of %i GiB', async (gibibytes, context) => {
  const { entryPoint, table } = buildSmbios(splitRam(gibibytes * 2 ** 30), 32, { uefi: false });
  const dump = scratchFile('dump', Buffer.concat([entryPoint, Buffer.alloc(1), table]));
  const { stdout } = await runProgram(requireTool(context, 'dmidecode'), ['--from-dump', dump]);
  expect(stdout).toContain(`\tSize: ${gibibytes} GB`);
  expect(stdout).toContain(`Range Size: ${gibibytes - 3} GB`);
});

describe.each(['pc', 'q35'])('ACPI on %s', async (board) => {
  const hardware = await loadHardware(describeMachine({ machine: board, cpus: 2 }));
  const facts = { machine: hardware.description, board: hardware.layout, acpi: hardware.acpi };
  const { rsdp, facs, tables } = buildAcpi(facts, BASE + 64, BASE);

  test('iasl reads the interrupt links of the DSDT, and compiles them again', async (context) => {
    const iasl = requireTool(context, 'iasl', 'acpica-tools');
    const { source, text } = await disassemble(iasl, tables.subarray(0, Buffer.from(tables).readUInt32LE(4)));
    expect(text).toContain(`0x0004FFFF, Zero, ${board === 'pc' ? 'LNKD' : 'LNKE'}, Zero`);
    expect(text).toContain('Offset (0x60), PRQA, 8');
    expect((await runProgram(iasl, [source])).stdout).toContain(' 0 Errors');
  });

  test("the table loader's script gives the tables that our own firmware builds for that address", () => {
    const made = acpiFiles(facts);
    const files = { 'etc/acpi/rsdp': Buffer.from(made.rsdp), 'etc/acpi/tables': Buffer.from(made.tables) };
    for (let at = 0; at < made.script.length; at += 128) {
      const command = Buffer.from(made.script.subarray(at, at + 128));
      const word = (offset: number) => command.readUInt32LE(offset);
      const file = files[command.toString('latin1', 4, 60).replaceAll('\0', '')];
      if (word(0) === 2) file.writeUInt32LE(file.readUInt32LE(word(116)) + BASE, word(116));
      if (word(0) === 3) file[word(60)] = -sum(file.subarray(word(64), word(64) + word(68)));
    }
    expect(Object.values(files)).toEqual([Buffer.from(rsdp), Buffer.concat([facs, tables])]);
  });
});

test.each([
  [512, 1024],
  [3072, 1024],
  [3073, 512],
  [3583, 512],
])('with %i MiB of low RAM, the MTRRs make the top %i MiB below 4 GiB uncacheable, which holds no RAM', (ram, hole) => {
  expect(uncacheableSize(ram * 2 ** 20)).toBe(hole * 2 ** 20);
});
