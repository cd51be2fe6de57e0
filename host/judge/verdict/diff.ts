const CONTEXT = 2;
const LINE_LIMIT = 200;
/** Lines on each side that are compared exactly. A difference that is wider is shown only from its start. */
const WINDOW = 1000;

interface Edit {
  mark: ' ' | '-' | '+';
  text: string;
  /** The line's number on the old side and on the new. */
  at: [number, number];
}

/** The hunks of a unified diff, cut to a length that people read. It is empty where the two are equal. */
export function diffLines(old: readonly string[], fresh: readonly string[]): string[] {
  let same = 0;
  while (same < old.length && old[same] === fresh[same]) same++;
  if (same === old.length && same === fresh.length) return [];
  const start = Math.max(0, same - CONTEXT);
  const edits = editScript(old.slice(start, start + WINDOW), fresh.slice(start, start + WINDOW), start);
  const lines = hunks(edits).flatMap((hunk) => [header(hunk), ...hunk.map(({ mark, text }) => mark + text)]);
  const cut = lines.length > LINE_LIMIT || Math.max(old.length, fresh.length) > start + WINDOW;
  return cut ? [...lines.slice(0, LINE_LIMIT), '... (the rest is not compared here)'] : lines;
}

/** By the longest common subsequence. */
function editScript(old: readonly string[], fresh: readonly string[], skipped: number): Edit[] {
  const common = Array.from({ length: old.length + 1 }, () => new Uint16Array(fresh.length + 1));
  for (let i = old.length - 1; i >= 0; i--) {
    for (let j = fresh.length - 1; j >= 0; j--) {
      common[i][j] = old[i] === fresh[j] ? common[i + 1][j + 1] + 1 : Math.max(common[i + 1][j], common[i][j + 1]);
    }
  }
  const edits: Edit[] = [];
  for (let i = 0, j = 0; i < old.length || j < fresh.length; ) {
    const at: Edit['at'] = [skipped + i + 1, skipped + j + 1];
    if (old[i] === fresh[j]) {
      edits.push({ mark: ' ', text: old[i++], at });
      j++;
    } else if (i < old.length && common[i + 1][j] === common[i][j]) edits.push({ mark: '-', text: old[i++], at });
    else edits.push({ mark: '+', text: fresh[j++], at });
  }
  return edits;
}

function hunks(edits: Edit[]): Edit[][] {
  const groups: Edit[][] = [[]];
  for (const [index, edit] of edits.entries()) {
    const near = edits.slice(Math.max(0, index - CONTEXT), index + CONTEXT + 1);
    if (near.some(({ mark }) => mark !== ' ')) groups[groups.length - 1].push(edit);
    else groups.push([]);
  }
  return groups.filter((group) => group.length > 0);
}

function header(hunk: Edit[]): string {
  const without = (left: Edit['mark']): number => hunk.filter(({ mark }) => mark !== left).length;
  return `@@ -${hunk[0].at[0]},${without('+')} +${hunk[0].at[1]},${without('-')} @@`;
}
