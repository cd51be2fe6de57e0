import type { Writable } from 'node:stream';

const draining = new WeakMap<Writable, Promise<void>>();

/** Writes to a stream. If the reader is behind, returns a promise that resolves when it has caught up or gone away. */
export function writeWithPace(stream: Writable, content: Uint8Array | string): Promise<void> | undefined {
  if (stream.write(content) || stream.destroyed) return undefined;
  if (!draining.has(stream)) {
    const drained = new Promise<void>((resolve) => {
      const done = (): void => {
        stream.off('drain', done).off('close', done);
        draining.delete(stream);
        resolve();
      };
      stream.on('drain', done).on('close', done);
    });
    draining.set(stream, drained);
  }
  return draining.get(stream);
}

/** Prints a message from zeropage itself. All such messages go to standard error. */
export function say(line: string): void {
  process.stderr.write(`zeropage: ${line}\n`);
}
