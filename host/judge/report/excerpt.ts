import type { Transcript } from '../console/transcript.js';

export const TAIL_LINES = 20;
/** Enough for a lockdep or out-of-memory report, or for an oops and the panic after it. */
export const REPORT_LINES = 400;
export const LINES_BEFORE_REPORT = 8;

/**
 * The console lines for a failure report. These are the last lines or, if it is longer, the kernel report that begins
 * at `reportStart`, with a few lines before it.
 */
export function consoleExcerpt(transcript: Transcript, reportStart?: number): string[] {
  const tail = transcript.tail(TAIL_LINES);
  if (reportStart === undefined) return tail;
  const lines = [...transcript.tail(LINES_BEFORE_REPORT, reportStart), ...transcript.head(REPORT_LINES, reportStart)];
  return lines.length > tail.length ? lines : tail;
}
