import { FORM, readValue, textOf, type Value } from './forms.js';
import { Reader } from './reader.js';
import type { DebugSections } from './sections.js';

const AT_STMT_LIST = 0x10;
const AT_COMP_DIR = 0x1b;

/** The attributes and forms of one entry of an abbreviation table (7.5.3). */
function findAbbreviation(table: Reader, code: number): [attribute: number, form: number][] {
  for (let found = table.leb(); found !== 0; found = table.leb()) {
    // The tag, and whether there are children.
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
 * The folder that each unit was compiled in, by the offset of its line program. Before version 5 only .debug_info has
 * it, in the first entry of the unit.
 */
export function compilationFolders(sections: DebugSections): Map<number, string> {
  const folders = new Map<number, string>();
  for (const info = new Reader(sections('.debug_info')); !info.isAtEnd; ) {
    const unit = info.unit();
    if (unit.version() === 5) continue;
    const table = new Reader(sections('.debug_abbrev'), unit.unsigned(unit.offsetSize));
    unit.addressSize = unit.byte();
    const values = new Map<number, Value>();
    for (const [attribute, form] of findAbbreviation(table, unit.leb())) {
      values.set(attribute, readValue(unit, form, sections));
    }
    const program = values.get(AT_STMT_LIST);
    if (typeof program === 'number') folders.set(program, textOf(values.get(AT_COMP_DIR)));
  }
  return folders;
}
