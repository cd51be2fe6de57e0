// lines.tsv has QEMU command lines from public projects, with placeholders in capitals for their files and ports.
import { execFileSync } from 'node:child_process';
import { constants, existsSync, openSync, readFileSync } from 'node:fs';
import { Socket } from 'node:net';
import { dirname, join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { scratchFile, scratchFolder } from '../support/scratch.js';
import { requireTool } from '../support/tools.js';
import { client, eventually, freePort, standInDisk, standInKernel, standInRom, startQemu } from './support.js';

const LINES = readFileSync(join(import.meta.dirname, 'lines.tsv'), 'utf8')
  .trim()
  .split('\n')
  .slice(1)
  .map((row) => row.split('\t'));

/** Creates the file or other resource that a placeholder stands for. */
function standIn(context, word: string, folder: string) {
  const path = join(folder, word);
  const run = (tool: string, pack: string, args: string[]) => {
    execFileSync(requireTool(context, tool, pack), args, { stdio: 'pipe' });
    return path;
  };
  const makers = {
    'KERNEL|MULTIBOOT': () => standInKernel(context),
    PVH: () => standInKernel(context, 'PVH'),
    DISK: () => scratchFile(word, standInDisk(), folder),
    'ROM|OVMF|OVMF_CODE': () => scratchFile(word, standInRom(), folder),
    OVMF_VARS: () => scratchFile(word, new Uint8Array(4096), folder),
    'INITRD|MODULE|FILE': () => scratchFile(word, 'some content', folder),
    'DIR|ESP': () => dirname(scratchFile('file', 'some content')),
    QCOW2: () => run('qemu-img', 'qemu-utils', ['convert', '-O', 'qcow2', scratchFile('raw', standInDisk()), path]),
    ISO: () => {
      const tree = dirname(scratchFile('boot', standInDisk(4)));
      return run('xorriso', 'xorriso', ['-as', 'mkisofs', '-b', 'boot', '-no-emul-boot', '-o', path, tree]);
    },
    PIPE: () => run('mkfifo', 'coreutils', [`${path}.in`, `${path}.out`]),
    PORT: freePort,
    QBOOT: () => 'qboot.rom',
    'CMDLINE|NAME|TEXT|CID|ADDRESS': () => word.toLowerCase(),
  };
  const [, make] = Object.entries(makers).find(([names]) => new RegExp(`^(${names})\\d?$`).test(word)) ?? [];
  return make?.() ?? path;
}

/** Gives a function that returns what has arrived at a file, a socket or a pipe. */
async function watch(word: string, place: string | number) {
  if (/^(SOCK|PORT)/.test(word)) {
    const { socket, seen } = await client(place);
    // The guest printed its greeting on this serial port before we connected. Sending a byte makes it print the
    // greeting again.
    socket.write('\n');
    return () => seen.text;
  }
  if (!word.startsWith('PIPE')) return () => (existsSync(String(place)) ? readFileSync(place, 'latin1') : '');
  const fifo = new Socket({ fd: openSync(`${place}.out`, constants.O_RDWR), writable: false });
  onTestFinished(() => void fifo.destroy());
  let text = '';
  fifo.on('data', (bytes) => {
    text += bytes;
  });
  return () => text;
}

test.for(LINES)('the line of %s sends each output where it says', async ([, expected, line], context) => {
  const folder = scratchFolder();
  const capitals = /\b[A-Z][A-Z_]+\d?\b/g;
  const places = { OWN_LOG: join(folder, 'own.log') };
  for (const word of new Set(line.match(capitals))) places[word] = await standIn(context, word, folder);
  const args = line.split(' ').map((word) => word.replace(capitals, (name) => places[name]));
  const isDaemon = args.includes('-daemonize');
  const pidFile = join(folder, 'daemon.pid');
  const env = { ZEROPAGE_OPTIONS: `--log ${places.OWN_LOG}` };
  const { child, seen, status } = startQemu(isDaemon ? [...args, '-pidfile', pidFile] : args, { env });
  if (isDaemon) expect(await status, seen.stderr).toBe(0);
  const pid = isDaemon ? Number(readFileSync(pidFile, 'utf8')) : child.pid;
  onTestFinished(() => void (existsSync(pidFile) && process.kill(pid, 'SIGKILL')));

  const arrivals = async () => {
    for (const [word, source] of expected.split(' ').map((pair) => pair.split(':'))) {
      const read = word === 'stdout' ? () => seen.stdout : await watch(word, places[word]);
      const greeting = source === 'QMP' ? '{"QMP": {"version"' : `hello from ${source}`;
      await eventually(() => expect(read(), seen.stderr).toContain(greeting));
    }
  };
  const endsEarly = status.then(() => (isDaemon ? new Promise(() => {}) : `it ended: ${seen.stderr}`));
  expect(await Promise.race([arrivals(), endsEarly])).toBeUndefined();
  process.kill(pid, 'SIGTERM');
  expect(await status).toBe(0);
  await eventually(() => expect(existsSync(pidFile)).toBe(false));
});
