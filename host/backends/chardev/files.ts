/**
 * Files, FIFOs, terminals and our own standard streams as endpoints. An endpoint is the host's end of a character
 * device.
 */
import * as fs from 'node:fs';
import { Socket } from 'node:net';
import type { Readable, Writable } from 'node:stream';
import * as tty from 'node:tty';
import { onFile } from '../../node/files.js';
import { openForWriting, untilTimeout, writeAll } from '../../node/pipes.js';
import type { Endpoint, EndpointEvents } from './endpoint.js';

/** At exit, we give up on pending output once its reader has taken nothing for this long. */
const LINGER_MILLISECONDS = 5000;
const { O_RDWR, O_NOCTTY } = fs.constants;

/**
 * Waits for a stream's pending output to be written. It gives up if the reader stops reading, or if the run's wall
 * timeout expires.
 */
export async function drain(stream: Writable): Promise<void> {
  for (let left = Number.POSITIVE_INFINITY; stream.writableLength > 0 && stream.writableLength < left; ) {
    left = stream.writableLength;
    const written = new Promise<void>((resolve) => {
      const timer = setTimeout(resolve, LINGER_MILLISECONDS);
      stream.write('', () => resolve(clearTimeout(timer)));
    });
    if (!(await untilTimeout(written))) return;
  }
}

export function streamOutput(stream: Writable): Endpoint {
  return {
    write: (bytes) => void (stream.writable && stream.write(bytes)),
    get isBehind() {
      return stream.writableNeedDrain;
    },
    close: () => drain(stream),
  };
}

/**
 * If `path` names our stdout or stderr, as /dev/stdout does, returns that stream. We need the stream itself because it
 * may be a socket, and a socket cannot be opened by its path.
 */
function standardStream(path: string): Writable | undefined {
  const [, name] = /^\/(?:dev\/(?:fd\/)?|proc\/self\/fd\/)(stdout|stderr|1|2)$/.exec(path) ?? [];
  return name === undefined ? undefined : name === 'stdout' || name === '1' ? process.stdout : process.stderr;
}

/**
 * Opens an output endpoint. If the path names our stdout or stderr, the endpoint writes to that stream. Any other file
 * is written unbuffered, so it is complete even if the process is killed.
 */
export function openFileOutput(path: string, appends: boolean): Endpoint {
  const stream = standardStream(path);
  if (stream) return streamOutput(stream);
  const descriptor = onFile(path, 'written', () => openForWriting(path, appends ? 'append' : 'replace'));
  return {
    write: (bytes) => onFile(path, 'written', () => writeAll(path, descriptor, bytes)),
    close: () => fs.closeSync(descriptor),
  };
}

/** Combines `output` with a stream of input. The endpoint counts as closed once that stream has ended. */
export function withInput(output: Endpoint, input: Readable, events: EndpointEvents): Endpoint {
  let mayReceive = true;
  const end = (): void => {
    mayReceive = false;
    events.setOpen(false);
  };
  events.read(input.on('end', end).on('error', end));
  return {
    write: (bytes) => output.write(bytes),
    get isBehind() {
      return output.isBehind;
    },
    get mayReceive() {
      return mayReceive;
    },
    async close() {
      await output.close();
      input.destroy();
    },
  };
}

/**
 * Opens a file, a FIFO or a terminal for input. As in QEMU, a FIFO is opened for both reading and writing. Opening it
 * then never blocks, and reading it gives no EOF when another writer closes its end.
 */
export function openInputStream(path: string): Readable {
  const isFile = onFile(path, 'read', () => fs.statSync(path).isFile());
  const fd = onFile(path, 'read', () => fs.openSync(path, isFile ? 'r' : O_RDWR | O_NOCTTY));
  if (tty.isatty(fd)) return new tty.ReadStream(fd).setRawMode(true);
  return fs.fstatSync(fd).isFIFO() ? new Socket({ fd, writable: false }) : fs.createReadStream(path, { fd });
}

export function openPipe(path: string, events: EndpointEvents): Endpoint {
  const isPair = fs.existsSync(`${path}.in`) && fs.existsSync(`${path}.out`);
  const [inputPath, outputPath] = isPair ? [`${path}.in`, `${path}.out`] : [path, path];
  const isFifo = onFile(path, 'read', () => fs.statSync(outputPath).isFIFO());
  if (!isFifo) return withInput(openFileOutput(outputPath, true), openInputStream(inputPath), events);
  const fifo = new Socket({ fd: onFile(path, 'written', () => fs.openSync(outputPath, O_RDWR)), readable: false });
  return withInput(streamOutput(fifo.on('error', () => {})), openInputStream(inputPath), events);
}
