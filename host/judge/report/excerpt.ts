import type { Transcript } from '../console/transcript.js';

export const TAIL_LINES = 20;
/** Enough for a lockdep or out-of-memory report, or for an oops and the panic after it. */
export const REPORT_LINES = 400;
export const LINES_BEFORE_REPORT = 8;

/**
 * The console lines for a failure report. Normally these are the last lines. If a kernel report (such as an oops)
 * begins at `reportStart` and is longer than those, they are that report and a few lines before it.
 */
export function consoleExcerpt(transcript: Transcript, reportStart?: number): string[] {
  const tail = transcript.tail(TAIL_LINES);
  if (reportStart === undefined) return tail;
  const lines = [...transcript.tail(LINES_BEFORE_REPORT, reportStart), ...transcript.head(REPORT_LINES, reportStart)];
  return lines.length > tail.length ? lines : tail;
}
