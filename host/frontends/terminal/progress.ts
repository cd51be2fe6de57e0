const QUIET_MILLISECONDS = 300;
const FRAME_MILLISECONDS = 100;
const FRAMES = '|/-\\';
const CLEAR_LINE = '\r\x1b[K';

export interface ProgressStream {
  isTTY?: boolean;
  columns?: number;
  write(text: string): unknown;
}

/**
 * Shows the progress of a slow step. At a terminal it updates one line in place, and elsewhere it prints a line for
 * each stage. A step that finishes quickly prints nothing.
 */
export async function withProgress<Result>(
  label: string,
  work: (update: (stage: string) => void) => Promise<Result>,
  stream: ProgressStream = process.stderr,
): Promise<Result> {
  const live = stream.isTTY && process.env.TERM !== 'dumb';
  const started = performance.now();
  let text = label;
  let shown: string | undefined;

  const timer = setInterval(() => {
    const elapsed = performance.now() - started;
    if (elapsed < QUIET_MILLISECONDS) return;
    if (live) {
      const frame = FRAMES[Math.floor(elapsed / FRAME_MILLISECONDS) % FRAMES.length];
      const line = `${frame} ${text} (${Math.floor(elapsed / 1000)} s)`;
      stream.write(CLEAR_LINE + line.slice(0, (stream.columns || 80) - 1));
    } else if (text !== shown) {
      stream.write(`zeropage: ${text}\n`);
    }
    shown = text;
  }, FRAME_MILLISECONDS);

  try {
    return await work((stage) => {
      text = `${label}: ${stage}`;
    });
  } finally {
    clearInterval(timer);
    if (live && shown) stream.write(CLEAR_LINE);
  }
}
