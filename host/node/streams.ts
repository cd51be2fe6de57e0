import type { Writable } from 'node:stream';

const draining = new WeakMap<Writable, Promise<void>>();

/** Writes. If the reader is behind, it returns a promise that resolves when the reader has caught up or gone away. */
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

/** All that zeropage says goes to standard error. */
export function say(line: string): void {
  process.stderr.write(`zeropage: ${line}\n`);
}
