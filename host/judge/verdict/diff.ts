const CONTEXT = 2;
const LINE_LIMIT = 200;
/** How many lines of each side are compared, counted from the first difference. */
const WINDOW = 1000;

/** The hunks of a unified diff, cut to a readable length. The result is empty if the two sides are equal. */
export async function diffLines(old: readonly string[], fresh: readonly string[]): Promise<string[]> {
  let same = 0;
  while (same < old.length && old[same] === fresh[same]) same++;
  if (same === old.length && same === fresh.length) return [];
  const { structuredPatch } = await import('diff');
  const start = Math.max(0, same - CONTEXT);
  const [before, after] = [old, fresh].map((side) => [...side.slice(start, start + WINDOW), ''].join('\n'));
  const lines = structuredPatch('', '', before, after, '', '', { context: CONTEXT }).hunks.flatMap((hunk) => [
    `@@ -${start + hunk.oldStart},${hunk.oldLines} +${start + hunk.newStart},${hunk.newLines} @@`,
    ...hunk.lines,
  ]);
  const isCut = lines.length > LINE_LIMIT || Math.max(old.length, fresh.length) > start + WINDOW;
  return isCut ? [...lines.slice(0, LINE_LIMIT), '... (the rest is not compared here)'] : lines;
}
