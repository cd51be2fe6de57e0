/**
 * Reads the file that a device path names. It makes real guest calls to the device's protocols, because the guest may
 * have installed its own implementation of them.
 */
import { callGuest, type Steps } from '../call/service.js';
import { type DevicePath, encodePath, fileName } from '../device-path.js';
import type { Efi } from '../efi.js';
import { encodeGuid, GUIDS } from '../guid.js';
import { locateDevice } from '../handles/locate.js';
import { MemoryType } from '../memory/pages.js';
import { FileMode } from '../protocols/file.js';
import { fileInfo } from '../protocols/file-info.js';
import { Refusal, type Result } from '../status.js';
import { encodeUcs2 } from '../ucs2.js';

export interface Fetched {
  bytes: Uint8Array;
  device: number;
  file: DevicePath;
}

/** The indices of the functions in their interfaces, counted from the word after the revision. */
const OPEN_VOLUME = 0;
const FILE = { open: 0, close: 1, read: 3, getInfo: 7 } as const;
const INFO_BUFFER_SIZE = 1024;

/** EFI pool memory for the arguments of calls into the guest, all freed together. */
class Scratch {
  readonly #blocks: number[] = [];

  constructor(private readonly efi: Efi) {}

  buffer(size: number): number {
    const address = this.efi.pool.allocate(MemoryType.BootServicesData, size);
    this.#blocks.push(address);
    return address;
  }

  copy(bytes: Uint8Array): number {
    const address = this.buffer(bytes.length);
    this.efi.guest.write(address, bytes);
    return address;
  }

  word(value: number): number {
    return this.copy(this.efi.guest.encodeWords([value]));
  }

  release(): void {
    for (const block of this.#blocks) this.efi.pool.release(block);
  }
}

function expect(status: Result, expected: Result = 'SUCCESS'): void {
  if (status !== expected) throw new Refusal(status === 'SUCCESS' ? 'NOT_FOUND' : status);
}

function callMethod(efi: Efi, object: number, index: number, ...args: number[]): Steps<Result> {
  return callGuest(efi.guest.readWord(object, efi.wide(0).length + index), object, ...args);
}

function* fromFileSystem(efi: Efi, scratch: Scratch, protocol: number, file: DevicePath): Steps<Uint8Array> {
  const { guest } = efi;
  const opened = scratch.word(0);
  expect(yield* callMethod(efi, protocol, OPEN_VOLUME, opened));
  const root = guest.readWord(opened);
  const name = scratch.copy(encodeUcs2(fileName(file)));
  const status = yield* callMethod(efi, root, FILE.open, opened, name, ...efi.wide(FileMode.read), ...efi.wide(0));
  yield* callMethod(efi, root, FILE.close);
  expect(status);

  const handle = guest.readWord(opened);
  try {
    const info = scratch.buffer(INFO_BUFFER_SIZE);
    const kind = scratch.copy(encodeGuid(GUIDS.FileInfo));
    expect(yield* callMethod(efi, handle, FILE.getInfo, kind, scratch.word(INFO_BUFFER_SIZE), info));
    const { fileSize } = guest.readStruct(fileInfo, info);
    const [size, buffer] = [scratch.word(fileSize), scratch.buffer(fileSize)];
    expect(yield* callMethod(efi, handle, FILE.read, size, buffer));
    return guest.read(buffer, Math.min(fileSize, guest.readWord(size)));
  } finally {
    yield* callMethod(efi, handle, FILE.close);
  }
}

function* fromLoadFile(
  efi: Efi,
  scratch: Scratch,
  protocol: number,
  file: DevicePath,
  boot: boolean,
): Steps<Uint8Array> {
  const { guest } = efi;
  const [path, size] = [scratch.copy(encodePath(file)), scratch.word(0)];
  const load = (buffer: number): Steps<Result> =>
    callGuest(guest.readWord(protocol), protocol, path, Number(boot), size, buffer);
  expect(yield* load(0), 'BUFFER_TOO_SMALL');
  const buffer = scratch.buffer(guest.readWord(size));
  expect(yield* load(buffer));
  return guest.read(buffer, guest.readWord(size));
}

export function* fetchFile(efi: Efi, path: DevicePath, bootPolicy: boolean): Steps<Fetched> {
  for (const guid of [GUIDS.SimpleFileSystem, ...(bootPolicy ? [] : [GUIDS.LoadFile2]), GUIDS.LoadFile]) {
    const found = locateDevice(efi, guid, path);
    if (!found) continue;
    const scratch = new Scratch(efi);
    try {
      const bytes = yield* guid === GUIDS.SimpleFileSystem
        ? fromFileSystem(efi, scratch, found.address, found.rest)
        : fromLoadFile(efi, scratch, found.address, found.rest, bootPolicy);
      return { bytes, device: found.handle, file: found.rest };
    } finally {
      scratch.release();
    }
  }
  throw new Refusal('NOT_FOUND');
}
