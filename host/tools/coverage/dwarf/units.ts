import { bytesOf } from '../../../../bios/content.js';
import { FORM, readValue, type Value } from './forms.js';
import { Reader } from './reader.js';
import type { DebugSections } from './sections.js';
import type { Strings } from './strings.js';

const AT_STMT_LIST = 0x10;
const AT_COMP_DIR = 0x1b;
/** Only this much of each unit is read. That is enough for its first entry, even with two paths of maximum length. */
const HEAD_SIZE = 16_384;

/** The attributes and forms of one entry of an abbreviation table (DWARF 5, section 7.5.3). */
function findAbbreviation(table: Reader, code: number): [attribute: number, form: number][] {
  for (let found = table.leb(); found !== 0; found = table.leb()) {
    // Skip the tag and the flag that says whether there are children.
    table.leb();
    table.byte();
    const fields: [number, number][] = [];
    for (let attribute = table.leb(), form = table.leb(); form !== 0; attribute = table.leb(), form = table.leb()) {
      if (form === FORM.implicitConst) table.leb(true);
      fields.push([attribute, form]);
    }
    if (found === code) return fields;
  }
  return [];
}

/**
 * The folder that each unit was compiled in, keyed by the offset of its line program. Before version 5, that folder is
 * recorded only in the unit's first entry in .debug_info.
 */
export function compilationFolders(sections: DebugSections, strings: Strings): Map<number, string> {
  const folders = new Map<number, string>();
  const info = sections.content('.debug_info');
  for (let at = 0; at < info.length; ) {
    const unit = new Reader(bytesOf(info, at, HEAD_SIZE));
    at += unit.unitLength() + unit.at;
    if (unit.version() === 5) continue;
    const table = new Reader(sections.bytes('.debug_abbrev'), unit.unsigned(unit.offsetSize));
    unit.addressSize = unit.byte();
    const values = new Map<number, Value>();
    for (const [attribute, form] of findAbbreviation(table, unit.leb())) {
      values.set(attribute, readValue(unit, form, strings));
    }
    const program = values.get(AT_STMT_LIST);
    if (typeof program === 'number') folders.set(program, String(values.get(AT_COMP_DIR) ?? ''));
  }
  return folders;
}
