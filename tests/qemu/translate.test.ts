import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { InputError } from '../../common/input-error.js';
import { loadHardware } from '../../devices/hardware.js';
import { helpFor } from '../../host/frontends/qemu/help.js';
import { Line } from '../../host/frontends/qemu/line/line.js';
import { OPTION_GROUPS } from '../../host/frontends/qemu/line/table.js';
import { HUMAN_COMMANDS } from '../../host/frontends/qemu/monitor/human.js';
import { QMP_COMMANDS } from '../../host/frontends/qemu/monitor/qmp-commands.js';
import { readOwnOptions } from '../../host/frontends/qemu/run/own-options.js';
import { DEVICE_ROWS } from '../../host/frontends/qemu/translate/device-table.js';
import { translate } from '../../host/frontends/qemu/translate/index.js';
import { ROOT } from '../support/cli.js';
import { words } from './support.js';

const plan = (line: string) => translate(new Line(words(`-display none ${line}`)));
const devices = (line: string, type: string) => plan(line).description.devices.filter((device) => device.type === type);

describe('the grammar', () => {
  test.each([
    ['', 128 * 2 ** 20],
    ['-m 512', 2 ** 29],
    ['--m 1.5g', 1.5 * 2 ** 30],
    ['-m size=4097k', 4104 * 1024],
    ['-m 1G -m 2G', 2 ** 31],
    ['-object memory-backend-ram,id=ram,size=1G -machine memory-backend=ram', 2 ** 30],
  ])('"%s" is %d bytes of RAM', (line, bytes) => {
    expect(plan(line).description.memory).toBe(bytes);
  });

  test.each([
    '-serial tcp::7,server,nowait',
    '-serial tcp:localhost:7,server=on,wait=off',
    '-chardev socket,id=c,port=7,server=yes,wait=false -serial chardev:c',
    '-chardev {"backend":"socket","id":"c","port":7,"server":true,"wait":false} -device isa-serial,chardev=c',
  ])('%s listens on loopback', (line) => {
    const socket = { address: { host: '127.0.0.1', port: 7 }, isServer: true, waits: false };
    expect(plan(line).chardevs).toMatchObject([socket]);
  });

  test('only a line that names another address listens there', () => {
    const { networks, chardevs } = plan('-nic user,hostfwd=::1-:2,hostfwd=tcp:0.0.0.0:3-:4 -qmp tcp:0.0.0.0:5,server');
    expect(networks[0].forwards.map(({ host }) => host)).toEqual(['127.0.0.1', '0.0.0.0']);
    expect(chardevs).toMatchObject([{ address: { host: '0.0.0.0' } }]);
  });

  test('a doubled comma is a comma, and a short form takes its path as it is', () => {
    expect(plan('-drive file=a,,b,if=virtio -cdrom c,d').drives.map(({ path }) => path)).toEqual(['c,d', 'a,b']);
  });

  test('a list that is repeated adds up', () => {
    expect(plan('-M pc -machine q35,accel=tcg -machine hpet=off').description.board).toBe('q35');
    expect(devices('-M q35 -machine hpet=off', 'hpet')).toEqual([]);
  });
});

describe('meanings', () => {
  test.each([
    ['-smp 4', 4],
    ['-smp cores=2,threads=2', 4],
    ['-smp 2,maxcpus=8', 2],
  ])('%s gives %d CPUs', (line, cpus) => {
    expect(plan(line).description.cpus).toBe(cpus);
  });

  test('a topology of one socket gets no warning', () => {
    expect(plan('-smp 4,sockets=1,cores=4').warnings).toEqual([]);
  });

  test('a feature brings what it needs, and takes away what needs it', () => {
    expect(plan('-cpu qemu64,+avx2').description.cpu.features).toEqual(expect.arrayContaining(['avx', 'xsave']));
    expect(plan('-cpu max,sse4.2=off').description.cpu.features).not.toContain('avx2');
  });

  test.each([
    ['-hda a -cdrom b', ['disk', 'cdrom']],
    ['-hda a -cdrom b -boot d', ['cdrom']],
    ['-hda a -fda b -boot order=c,once=a', ['floppy', 'disk']],
    ['-hda a -drive if=none,id=b,file=b -device nvme,drive=b,serial=s,bootindex=0', ['disk1', 'disk']],
  ])('%s boots %j', (line, order) => {
    expect(plan(line).description.bootOrder).toEqual(order);
  });

  test('a disk is written unless the line says otherwise', () => {
    const written = (line: string) => plan(line).drives.map(({ writeThrough }) => writeThrough);
    expect(written('-hda a -drive file=b,snapshot=on -drive file=c,if=virtio,readonly')).toEqual([true, false, false]);
    expect(written('-snapshot -hda a -drive file=b,snapshot=off')).toEqual([false, true]);
  });

  test('the addresses of a network follow from its net=', () => {
    const addresses = { gateway: '192.168.76.2', dns: '192.168.76.3', guest: '192.168.76.15', reaches: 'nothing' };
    expect(devices('-nic user,net=192.168.76.0/24,restrict=y', 'user-net')).toMatchObject([addresses]);
  });

  test.each([
    ['-enable-kvm', '-enable-kvm is ignored'],
    ['-accel kvm', 'the accelerator kvm is ignored'],
    ['-boot once=d', 'holds for every boot'],
    ['-display gtk', 'there is no window'],
    ['-device qemu-xhci', 'there is no USB'],
    ['-cpu qemu64,+vmx', '+vmx cannot be set'],
    ['-drive file=a,if=none,id=a', 'no device uses this drive'],
    ['-global ICH9-LPC.disable_s3=1', 'is ignored'],
    ['-d guest_errors', '-d guest_errors is ignored'],
    ['-smp 4,cores=2', 'the 4 CPUs are the cores of one socket'],
    ['-smp 2,cores=4', 'the 2 CPUs are the cores of one socket'],
  ])('%s gets one warning', (line, warning) => {
    expect(plan(line).warnings).toEqual([expect.stringContaining(warning)]);
  });

  test.each([
    ['-kernal k', '-kernal: invalid option. Did you mean -kernel?'],
    ['--append=x', 'Put a space'],
    ['-m', '-m: requires an argument'],
    ['-m lots', 'size takes a size'],
    ['-drive file=a,fromat=raw', '"fromat" is unknown here. Did you mean "format"?'],
    ['-device virtio-blk-pic', 'Did you mean virtio-blk-pci?'],
    ['-device virtio-blk,drive=a', 'there is no drive "a"'],
    ['-drive file=a,id=a -device nvme,drive=a', 'is in use'],
    ['-hda a -hda b', 'a drive with the index 0 exists'],
    ['-device usb-storage', 'usb-storage is not supported. Use virtio'],
    ['-drive file=nbd://host/a', 'the protocol nbd is not supported'],
    ['-netdev tap,id=n', 'the type tap is not supported'],
    ['-serial stdio -monitor stdio', 'cannot use stdio by multiple'],
    ['-serial pty', 'cannot create a pseudo-terminal'],
    ['-gdb tcp:0.0.0.0:1234', 'only on loopback'],
    ['-numa node -numa node', 'the machine has one node'],
    ['-accel tcg,thraed=multi', 'Did you mean "thread"?'],
    ['-M microvm', 'Use pc or q35'],
    ['-cpu Haswel', 'Did you mean Haswell?'],
    ['-append x', 'only allowed with -kernel'],
    ['-incoming exec:gunzip', 'only a file is supported'],
  ])('%s is refused', (line, message) => {
    expect(() => plan(line)).toThrow(message);
  });
});

const LINES = readFileSync(join(import.meta.dirname, 'lines.tsv'), 'utf8')
  .trim()
  .split('\n')
  .slice(1)
  .map((row) => row.split('\t')[2].replace(/PORT\d?/g, '7'));

test('a damaged line gives a clear error or a valid machine, and never a fault of ours', async () => {
  const cut = fc.tuple(fc.constantFrom(...LINES), fc.nat(), fc.nat(12), fc.constantFrom('', ',', '=', ' ', '9', ':'));
  const property = fc.asyncProperty(cut, async ([line, place, length, filler]) => {
    const at = place % line.length;
    let description: ReturnType<typeof plan>['description'];
    try {
      ({ description } = plan(line.slice(0, at) + filler + line.slice(at + length)));
    } catch (error) {
      if (error instanceof InputError) return;
      throw error;
    }
    await loadHardware(description);
  });
  await fc.assert(property, { seed: 1, numRuns: 1500 });
});

test('every option that the table calls done is read, so none is dropped', () => {
  const line = new Line(words('-kernel k -nographic -hda a'));
  const asked = new Set(['print-options']);
  const all = line.all.bind(line);
  line.all = (...names) => {
    for (const name of names) asked.add(name);
    return all(...names);
  };
  helpFor(line);
  translate(line);
  const done = OPTION_GROUPS.flat().filter(({ kind }) => kind === 'done');
  // `translate` may ignore two of the supported options: zeropage reads no configuration file anyway, and -L
  // matters only with -bios.
  expect(done.map(({ name }) => name).filter((name) => !asked.has(name))).toEqual(['no-user-config', 'L']);
});

test.each([
  ['-M help', /^q35 +Standard PC/m],
  ['-accel help', /^tcg$/m],
  ['-cpu ?', /^x86 Nehalem /m],
  ['-device help', /^name "virtio-9p-pci"/m],
  ['-nic model=help', /^e1000$/m],
  ['--help', /^-no-reboot$/m],
])('%s prints its list', (line, pattern) => {
  expect(helpFor(new Line(words(line)))).toMatch(pattern);
});

test.each([
  ['--expct x', 'Did you mean --expect?'],
  ['--memory 1G', '--memory does not go with a QEMU line'],
  ['--timeout soon', '--timeout takes'],
  ["--expect 'open", 'a quote is not closed'],
])('ZEROPAGE_OPTIONS=%s is refused', (text, message) => {
  expect(() => readOwnOptions(text)).toThrow(message);
});

test("the manual's tables are made from ours (vitest -u rewrites them)", async () => {
  const code = (names: string[]) => names.map((name) => `\`${name}\``).join(', ');
  // The columns are padded as the Markdown formatter would pad them.
  const table = (heading: string, rows: string[][]) => {
    const head = [heading, 'kind', 'note'];
    const widths = head.map((_, column) => Math.max(...[head, ...rows].map((cells) => cells[column].length)));
    const line = (cells: string[]) => `| ${cells.map((cell, column) => cell.padEnd(widths[column])).join(' | ')} |`;
    return [head, widths.map((width) => '-'.repeat(width)), ...rows].map(line).join('\n');
  };
  const options = OPTION_GROUPS.map((group) => [
    code(group.map(({ name }) => `-${name}`)),
    group[0].kind,
    group[0].note,
  ]);
  const human = Object.entries(HUMAN_COMMANDS).map(([name, [parameters]]) => `${name} ${parameters}`.trim());
  const page = [
    "# QEMU's options, devices and commands",
    'What [`zeropage-qemu`](qemu.md) does with each. `done` works, `warned` is accepted with one line on standard error,\n' +
      'and `refused` is an error. So is anything that is not listed. This page is generated from the tables in\n' +
      '`host/frontends/qemu` by `npx vitest run -u tests/qemu/translate`.',
    '## Options',
    table('option', options),
    '## Devices',
    'A virtio device also goes by its name without `-pci`, and with `-transitional` or `-non-transitional` after it.',
    table(
      '`-device`',
      DEVICE_ROWS.map(({ names, kind, note }) => [code(names.split(' ')), kind, note]),
    ),
    '## Commands',
    `QMP has ${code(['qmp_capabilities', ...Object.keys(QMP_COMMANDS)])}.`,
    `The human monitor has ${code(human)}.`,
  ];
  await expect(`${page.join('\n\n')}\n`).toMatchFileSnapshot(join(ROOT, 'docs/qemu-options.md'));
});
