import type { LineTable } from './lines.js';
import { Reader } from './reader.js';
import type { DebugSections } from './sections.js';
import { Strings } from './strings.js';
import { compilationFolders } from './units.js';

/**
 * Reads the line programs and their strings before the run, as the file may be rebuilt during the run. It checks each
 * program's length and version, so that most damage is reported before the run and not after it.
 */
export function readLineTable(sections: DebugSections): LineTable {
  const programs = sections.bytes('.debug_line');
  let oldest = 5;
  for (const section = new Reader(programs); !section.isAtEnd; ) oldest = Math.min(oldest, section.unit().version());
  const strings = { '.debug_str': sections.bytes('.debug_str'), '.debug_line_str': sections.bytes('.debug_line_str') };
  return { programs, strings, folders: oldest < 5 ? compilationFolders(sections, new Strings(strings)) : undefined };
}
