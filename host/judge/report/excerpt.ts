import type { Transcript } from '../console/transcript.js';

export const TAIL_LINES = 20;
/**
 * The most lines of a kernel report that we show. A lockdep or out-of-memory report fits, as does an oops with its
 * panic.
 */
export const REPORT_LINES = 400;
export const LINES_BEFORE_REPORT = 8;

/**
 * The console lines for a failure report, which are normally the last `TAIL_LINES`. If a kernel report (such as an
 * oops) begins at `reportStart`, we return that report and a few lines before it instead, unless that would be fewer
 * lines.
 */
export function consoleExcerpt(transcript: Transcript, reportStart?: number): string[] {
  const tail = transcript.tail(TAIL_LINES);
  if (reportStart === undefined) return tail;
  const lines = [...transcript.tail(LINES_BEFORE_REPORT, reportStart), ...transcript.head(REPORT_LINES, reportStart)];
  return lines.length > tail.length ? lines : tail;
}
