/**
 * Tries the drives of the boot order in turn. Boot code that gives up calls INT 18h or 19h, and the next drive is
 * tried.
 */

import { inBootOrder } from '../../common/boot-order.js';
import { VGA_TEXT } from '../../common/physical-map.js';
import type { Drive } from '../../devices/storage/drive.js';
import type { Platform } from '../firmware.js';
import { BOOT_SECTOR } from '../layout.js';
import { enterBootSector } from '../load/enter.js';
import { noBootableDrive } from '../media/boot-failure.js';
import { type BootRecord, hasEsp, readBootRecord } from './boot-record.js';
import { numberDrives, publishDrives } from './drive-table.js';
import type { BiosState } from './state.js';

function bootDrives({ drives, machine }: Platform): Drive[] {
  return inBootOrder(drives, machine.bootOrder);
}

/**
 * Says why no drive can boot, or returns undefined if one can. It also returns undefined if the boot order has no drive
 * at all, because QEMU lets such a machine start.
 */
export function whyNothingBoots(platform: Platform): string | undefined {
  const drives = bootDrives(platform);
  if (drives.length === 0) return undefined;
  const records = drives.map(readBootRecord);
  return records.every((record) => typeof record === 'string') ? noBootableDrive(drives, records) : undefined;
}

export function bootNextDrive(platform: Platform, state: BiosState): void {
  const drives = bootDrives(platform);
  if (state.booted !== null) state.failures.push(describeGivingUp(platform, state, drives[state.failures.length]));
  state.booted = null;
  for (const drive of drives.slice(state.failures.length)) {
    const record = readBootRecord(drive);
    if (typeof record !== 'string') {
      start(platform, state, drive, record);
      return;
    }
    state.failures.push(record);
  }
  platform.bootFailed(noBootableDrive(drives, state.failures));
}

function start(platform: Platform, state: BiosState, drive: Drive, { address, code, entry }: BootRecord): void {
  state.booted = drive.id;
  state.drives = numberDrives(platform, drive, entry);
  publishDrives(platform, state.drives);
  platform.memory.write(address, code);
  state.oldScreenLine = lastScreenLine(platform);
  platform.trace.bios?.(`booting ${drive.id} as drive 0x${state.drives[0].number.toString(16)}`);
  platform.stage(bootStage(state));
  enterBootSector(platform.cpu, address, state.drives[0].number, BOOT_SECTOR);
}

export function bootStage({ booted, waitsForKey }: BiosState): string {
  return `boot code of ${booted}${waitsForKey ? ', waiting for a key' : ''}`;
}

function describeGivingUp(platform: Platform, { oldScreenLine }: BiosState, drive: Drive): string {
  const line = lastScreenLine(platform);
  const text = line === oldScreenLine ? '' : line;
  const advice = hasEsp(drive) ? '. It has an EFI system partition: try --entry efi' : '';
  return `its boot code gave up${text && `, saying "${text}"`}${advice}`;
}

function lastScreenLine({ memory }: Platform): string {
  const characters = memory.read(VGA_TEXT, 80 * 25 * 2).filter((_, index) => index % 2 === 0);
  const lines =
    String.fromCharCode(...characters)
      .replace(/[^ -~]/g, ' ')
      .match(/.{80}/g) ?? [];
  return lines.findLast((line) => line.trim())?.trim() ?? '';
}
