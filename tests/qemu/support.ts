import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { expect, onTestFinished, vi } from 'vitest';
import { fromHex, utf8 } from '../../common/bytes.js';
import { ROOT, type RunOptions, runProgram } from '../support/cli.js';
import { scratchFolder } from '../support/scratch.js';
import { requireTool } from '../support/tools.js';

export const QEMU_CLI = `${ROOT}dist/bin/qemu.cjs`;

const COMPILE = '-m32 -O1 -ffreestanding -fno-pic -fno-stack-protector -fcf-protection=none -mgeneral-regs-only';
const LINK = '-nostdlib -static -Wl,-N,-Ttext=0x100100,--section-start=.multiboot=0x100000,--build-id=none';
const built = new Map<string, string>();

/** Builds the stand-in kernel from guest/stand-in.c. In these tests it takes the place of a real guest. */
export function standInKernel(context: Parameters<typeof requireTool>[0], entry: 'MULTIBOOT' | 'PVH' = 'MULTIBOOT') {
  if (!built.has(entry)) {
    const kernel = join(scratchFolder(), 'stand-in.elf');
    const source = join(import.meta.dirname, 'guest/stand-in.c');
    const flags = `${COMPILE} ${LINK} -D${entry}`.split(' ');
    execFileSync(requireTool(context, 'gcc'), [...flags, source, '-o', kernel], { stdio: 'pipe' });
    built.set(entry, kernel);
  }
  return built.get(entry);
}

/**
 * Returns real-mode code that prints "hello from NAME" on each debug and serial port, as the stand-in kernel does, and
 * then runs `then` (CLI and HLT by default). The code runs at any address.
 */
function greetingCode(then = 'fa f4') {
  const ports = { e9: 0xe9, 402: 0x402, com2: 0x2f8, com1: 0x3f8 };
  // The code for one port is `mov dx, PORT`, followed for each character by `mov al, CHARACTER; out dx, al`.
  const greetings = Object.entries(ports).flatMap(([name, port]) => [
    ...[0xba, port & 0xff, port >> 8],
    ...[...utf8(`hello from ${name}\n`)].flatMap((byte) => [0xb0, byte, 0xee]),
  ]);
  return Uint8Array.from([...greetings, ...fromHex(then)]);
}

export function standInDisk(sectors = 2048, then?: string) {
  const disk = new Uint8Array(512 * sectors);
  disk.set(greetingCode(then));
  disk.set([0x55, 0xaa], 510);
  return disk;
}

export function standInRom(then?: string) {
  const rom = new Uint8Array(0x10000);
  rom.set(greetingCode(then));
  // The reset vector jumps to the start of the ROM: jmp 0xf000:0
  rom.set(fromHex('ea 0000 00f0'), 0xfff0);
  return rom;
}

/** Splits strings into arguments at spaces. The items of an array are kept whole, so they may contain spaces. */
export const words = (...parts: (string | string[])[]) =>
  parts.flatMap((part) => (Array.isArray(part) ? part : part.split(' ').filter(Boolean)));

export function runQemu(args: string[], options?: RunOptions) {
  return runProgram(process.execPath, [QEMU_CLI, ...args], options);
}

export function eventually<T>(check: () => T | Promise<T>) {
  return vi.waitFor(check, { timeout: 120_000, interval: 20 });
}

/** Starts zeropage-qemu, with its standard input left open. It is killed when the test ends. */
export function startQemu(args: string[], { cwd, env }: RunOptions = {}) {
  const child = spawn(process.execPath, [QEMU_CLI, ...args], { cwd, env: { ...process.env, ...env } });
  onTestFinished(() => void child.kill('SIGKILL'));
  const seen = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr'] as const) {
    child[name].setEncoding('latin1').on('data', (text) => {
      seen[name] += text;
    });
  }
  const status = once(child, 'close').then(([code]) => code);
  const shows = (text: string, name: keyof typeof seen = 'stdout') =>
    eventually(() => expect(seen[name], seen.stderr).toContain(text));
  return { child, seen, status, shows };
}

export async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as { port: number };
  await once(server.close(), 'close');
  return port;
}

/** Connects to a Unix socket or a port on loopback, once something listens there. */
export async function client(address: string | number) {
  const socket = await eventually(async () => {
    const attempt = typeof address === 'string' ? connect(address) : connect(address, '127.0.0.1');
    await once(attempt, 'connect');
    return attempt;
  });
  onTestFinished(() => void socket.destroy());
  const seen = { text: '' };
  socket.on('error', () => {});
  socket.setEncoding('latin1').on('data', (text) => {
    seen.text += text;
  });
  return { socket, seen, shows: (text: string) => eventually(() => expect(seen.text).toContain(text)) };
}
