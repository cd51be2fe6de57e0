/** What to boot, and what the firmware passes on to the guest: fw_cfg's files and SMBIOS. */
import { existsSync } from 'node:fs';
import { basename, join } from 'node:path';
import { InputError } from '../../../../common/input-error.js';
import { SMBIOS_FIELDS } from '../../../../common/smbios-fields.js';
import { readInput } from '../../../node/files.js';
import { propertiesOf } from '../line/line.js';
import { Properties } from '../line/properties.js';
import type { Draft } from './draft.js';
import type { Drives } from './drives.js';
import type { BootPlan } from './plan.js';

/**
 * Where distributions install QEMU's firmware. A bare file name is looked for in the current folder, then in the
 * folders of `-L`, and then in these folders.
 */
const DATA_FOLDERS = ['/usr/share/qemu', '/usr/share/seabios', '/usr/share/ovmf', '/usr/local/share/qemu'];
/**
 * The names of QEMU's own BIOS files. If the user names one that is not installed, our built-in BIOS is used instead.
 */
const SEABIOS = ['bios.bin', 'bios-256k.bin'];
/**
 * These ROMs only start the `-kernel` image, and they do it through a QEMU interface that we lack. So we use the
 * built-in BIOS in their place.
 */
const KERNEL_STARTERS = ['qboot.rom', 'bios-microvm.bin'];
const SERIAL_CONSOLE_FILE = 'etc/sercon-port';

export function bootOf(draft: Draft, drives: Drives, machine: Properties): BootPlan {
  const { line } = draft;
  const [kernel, initrd, append, dtb] = ['kernel', 'initrd', 'append', 'dtb'].map((name) =>
    [machine.text(name), line.last(name)?.value].findLast(Boolean),
  );
  const stray = Object.entries({ initrd, append, dtb }).find(([, value]) => value);
  if (stray && !kernel) throw new InputError(`-${stray[0]} only allowed with -kernel option.`);
  const firmware = flashOf(draft, drives, machine) ?? biosOf(draft, machine.text('firmware'));
  const hasDisplay = draft.devices.some(({ type }) => type === 'vga');
  const vgaBios = firmware.bios && hasDisplay ? findData(draft, 'vgabios-stdvga.bin') : undefined;
  return { kernel, initrd, append: append ?? '', dtb, ...firmware, vgaBios };
}

function findData({ line }: Draft, name: string): string | undefined {
  const folders = ['.', ...line.all('L').map(({ value }) => value), ...DATA_FOLDERS];
  return folders.map((folder) => join(folder, name)).find((path) => existsSync(path));
}

function biosOf(draft: Draft, ofMachine: string | undefined): Pick<BootPlan, 'bios'> {
  const name = draft.line.last('bios')?.value ?? ofMachine;
  if (name === undefined) return {};
  const path = name === basename(name) ? findData(draft, name) : name;
  if (!KERNEL_STARTERS.includes(basename(name)) && (path || !SEABIOS.includes(name))) return { bios: path ?? name };
  draft.warn(`-bios ${name}: the built-in BIOS stands in.`);
  return {};
}

function flashOf(draft: Draft, drives: Drives, machine: Properties): Pick<BootPlan, 'bios' | 'variables'> | undefined {
  const [first, second, third] = drives.flashImages;
  const [code, variables] = [drives.take(machine, 'pflash0') ?? first, drives.take(machine, 'pflash1') ?? second];
  if (third) throw new InputError(`${third.label}: a machine has at most two flash chips.`);
  for (const image of [code, variables]) {
    if (image && (!image.path || (image.format ?? 'raw') !== 'raw')) {
      throw new InputError(`${image.label}: flash needs a raw file.`);
    }
  }
  if (!code) return undefined;
  if (draft.line.has('bios')) draft.warn('-bios is ignored, as the machine starts from its flash.');
  if (code.writeThrough && !variables) draft.warn(`${code.label}: the guest's writes do not reach the file.`);
  return {
    bios: code.path,
    variables: variables?.path ? { path: variables.path, isWritten: variables.writeThrough } : undefined,
  };
}

export function addFwCfgFiles(draft: Draft): void {
  for (const option of draft.line.all('fw_cfg')) {
    const properties = propertiesOf(option, 'name');
    const [name, text, path] = [properties.required('name'), properties.text('string'), properties.text('file')];
    properties.finish();
    if ((text === undefined) === (path === undefined)) properties.fail('it needs either string= or file=.');
    const { id } = draft.add({ type: 'fw-cfg-file', id: draft.newId('fwCfgFile'), name, text });
    if (path !== undefined) draft.backings.files.push({ id, path });
  }
}

/**
 * Decides whether the BIOS copies its screen text to COM1. As in QEMU, it does so under `-nographic`. If the command
 * line sets fw_cfg's etc/sercon-port itself, that setting is left alone.
 */
export function chooseBiosConsole(draft: Draft, { bios }: BootPlan): void {
  if (draft.devices.some(({ name }) => name === SERIAL_CONSOLE_FILE)) return;
  const com1 = draft.devices.find(({ type, index }) => type === 'uart' && index === 0);
  if (com1 && draft.line.has('nographic')) com1.showsBiosText = true;
  // By default our boards tell stock SeaBIOS to copy its text to COM1. An empty etc/sercon-port turns that off.
  else if (bios) draft.add({ type: 'fw-cfg-file', id: 'noBiosConsole', name: SERIAL_CONSOLE_FILE, text: '' });
}

export function addSmbiosFields(draft: Draft): void {
  const uuids = draft.line.all('uuid').map(({ label, value }) => new Properties(label, `type=1,uuid=${value}`));
  for (const properties of [...uuids, ...draft.line.all('smbios').map((option) => propertiesOf(option))]) {
    properties.refuse('file', 'Give the fields by name.');
    const table = properties.integer('type') ?? properties.fail('it needs type=.');
    const add = (field: string, text: string): void => {
      if (text.includes('\0') || text === '') properties.fail('a string cannot be empty, or have a zero byte.');
      draft.add({ type: 'smbios-field', id: draft.newId('smbios'), table, field, text });
    };
    for (const field of SMBIOS_FIELDS[table] ?? []) {
      const texts = table === 11 ? properties.all(field) : properties.all(field).slice(-1).filter(Boolean);
      if (field === 'uuid' && texts.some((text) => !/^[\da-f]{8}(-[\da-f]{4}){4}[\da-f]{8}$/i.test(text))) {
        properties.fail('that is not a UUID.');
      }
      for (const text of texts) add(field, text);
    }
    for (const path of table === 11 ? properties.all('path') : []) {
      add('value', Buffer.from(readInput(path).bytes).toString());
    }
    draft.ignore(properties, SMBIOS_FIELDS[table] ? 'release uefi' : '*');
    properties.finish();
  }
}
