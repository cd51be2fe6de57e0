import { once } from 'node:events';
import { readFileSync, symlinkSync } from 'node:fs';
import { createServer } from 'node:net';
import { dirname, join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { openFatFolder } from '../../host/backends/disk/fat-folder.js';
import { CLI, runProgram } from '../support/cli.js';
import { scratchFile, scratchFolder } from '../support/scratch.js';
import { requireTool } from '../support/tools.js';
import {
  client,
  eventually,
  freePort,
  QEMU_CLI,
  runQemu,
  standInDisk,
  standInKernel,
  standInRom,
  startQemu,
  words,
} from './support.js';

const guest = (context, append: string, options = '') =>
  words(`-display none -m 8 -net none ${options}`, ['-kernel', standInKernel(context), '-append', append]);
const count = (text: string, part: string) => text.split(part).length - 1;
const POWER_OFF = 'ba 0406 b8 0020 ef f4';

describe('endings', () => {
  test('a triple fault reboots, with our report on standard error, until a signal ends the run', async (context) => {
    const { child, seen, status } = startQemu(guest(context, 'fault', '-serial stdio'));
    await eventually(() => expect(count(seen.stdout, 'hello from com1')).toBeGreaterThan(5));
    child.kill('SIGTERM');
    expect(await status).toBe(0);
    expect(count(seen.stderr, 'fail (triple-fault)')).toBe(3);
  });

  test('a panic is reported, and the guest goes on', async (context) => {
    const { child, shows, status } = startQemu(guest(context, 'panic', '-serial stdio'));
    await shows('fail (panic)', 'stderr');
    await shows('The end of the console:\n  (on standard output)', 'stderr');
    await shows('still here');
    child.stdin.write('a');
    await shows('byte 1 is 61');
    child.stdin.write('!');
    expect(await status).toBe(0);
  });

  test('a halted guest stays until Ctrl-A x', async (context) => {
    const { child, shows, status, seen } = startQemu(guest(context, 'halt', '-nographic'));
    await shows('the CPU halted', 'stderr');
    child.stdin.write('\x01x');
    expect(await status).toBe(0);
    expect(seen.stdout).toMatch(/QEMU: Terminated\r\n$/);
  });

  test('a watchdog expires only once it is no longer fed', async (context) => {
    const { stdout, stderr, status } = await runQemu(
      guest(context, 'i6300esb', '-nographic -device i6300esb -no-reboot'),
    );
    expect(stdout).toContain('the watchdog was fed');
    expect(stderr).toContain('the watchdog has expired');
    expect(status).toBe(0);
  });
});

describe('ZEROPAGE_OPTIONS', () => {
  test('can ask for a verdict and a result', async (context) => {
    const result = join(scratchFolder(), 'the result.json');
    const env = { ZEROPAGE_OPTIONS: `--expect 'never said' --result="${result}"` };
    expect((await runQemu(guest(context, 'poweroff'), { env })).status).toBe(1);
    expect(JSON.parse(readFileSync(result, 'utf8'))).toMatchObject({ verdict: 'fail', machine: { board: 'pc' } });
  });

  test('a time limit gives 124', async (context) => {
    expect((await runQemu(guest(context, ''), { env: { ZEROPAGE_OPTIONS: '--guest-timeout 0.01' } })).status).toBe(124);
  });

  test('a recording repeats the input of a virtio port, with either engine', async (context) => {
    const recording = join(scratchFolder(), 'run.rec');
    const line = guest(
      context,
      '',
      '-chardev stdio,id=c -device virtio-serial -device virtserialport,chardev=c,name=p',
    );
    const run = (options: string, input = '') =>
      runQemu(line, { input, env: { ZEROPAGE_OPTIONS: `--guest-timeout 0.02 ${options} ${recording}` } });
    const { stdout } = await run('--record', 'typed early');
    expect(stdout).toContain('typed early');
    expect((await run('--engine interpreter --replay')).stdout).toBe(stdout);
  });
});

describe('character devices', () => {
  test('the multiplexer switches between the serial port and the monitor', async (context) => {
    const { child, shows, seen, status } = startQemu(guest(context, '', '-nographic'));
    child.stdin.write('\x01\x01');
    await shows('byte 1 is 01');
    expect(seen.stdout).not.toContain('(qemu)');
    child.stdin.write('\x01cinfo status\r');
    await shows('(qemu) info status\r\nVM status: running\r\n(qemu) ');
    child.stdin.write('\x01cb');
    await shows('byte 2 is 62');
    child.stdin.write('\x01cquit\n');
    expect(await status).toBe(0);
  });

  test('a server waits for its client, and telnet commands do not reach the guest', async (context) => {
    const port = await freePort();
    const { status } = startQemu(guest(context, '', `-serial telnet::${port},server`));
    const { socket, shows } = await client(port);
    await shows('line: ');
    socket.write(Buffer.from('fffd01fffa1f0050fff0ffff', 'hex'));
    await shows('byte 1 is ff');
    socket.write('!');
    expect(await status).toBe(0);
  });

  test('a client connects to the harness', async (context) => {
    const path = join(scratchFolder(), 'socket');
    const server = createServer().listen(path);
    const finished = runQemu(guest(context, 'poweroff', `-serial null -serial unix:${path}`));
    const [socket] = await once(server, 'connection');
    server.close();
    expect(Buffer.concat(await socket.toArray()).toString()).toBe('hello from com2\n');
    expect((await finished).status).toBe(0);
  });

  test('a virtio port carries much data whole, and the guest sees each client come and go', async (context) => {
    const path = join(scratchFolder(), 'socket');
    const port = `-chardev socket,id=c,path=${path},server,nowait -device virtio-serial -device virtserialport,chardev=c,name=p`;
    const { shows } = startQemu(guest(context, '', `-serial stdio ${port}`));
    const first = await client(path);
    await first.shows('hello from p\n');
    const data = Array.from({ length: 100_000 }, (_, index) => index).join();
    first.socket.write(data);
    await eventually(() => expect(first.seen.text.length).toBe(13 + data.length));
    expect(first.seen.text === `hello from p\n${data}`).toBe(true);
    first.socket.end();
    await shows('closed p');
    await (await client(path)).shows('hello from p\n');
  });
});

describe('QMP', () => {
  async function start(context, options = '', append = '') {
    const path = join(scratchFolder(), 'qmp');
    const qemu = startQemu(guest(context, append, `-serial stdio -qmp unix:${path},server=on,wait=off ${options}`));
    const { socket, seen, shows } = await client(path);
    await shows('"QMP"');
    const messages = () =>
      seen.text
        .split('\r\n')
        .slice(0, -1)
        .map((text) => JSON.parse(text));
    let id = 0;
    const execute = async (name: string, args?: object) => {
      const own = ++id;
      socket.write(JSON.stringify({ execute: name, arguments: args, id: own }));
      const answer = await eventually(() => messages().find((message) => message.id === own) ?? expect.fail(name));
      return answer.return ?? answer.error;
    };
    expect(await execute('query-status')).toMatchObject({ class: 'CommandNotFound' });
    await execute('qmp_capabilities');
    const human = (line: string) => execute('human-monitor-command', { 'command-line': line });
    return { ...qemu, execute, human, socket, events: () => messages().flatMap(({ event }) => event ?? []), messages };
  }

  test('starts, stops, resets and powers down, with an event for each', async (context) => {
    const { execute, events, seen, shows, status } = await start(context, '-S -no-shutdown');
    expect(await execute('query-status')).toMatchObject({ status: 'prelaunch', running: false });
    expect(seen.stdout).toBe('');
    await execute('cont');
    await shows('line: ');
    await execute('stop');
    await execute('system_reset');
    await execute('cont');
    await eventually(() => expect(count(seen.stdout, 'line: ')).toBe(2));
    await execute('system_powerdown');
    await eventually(async () => expect((await execute('query-status')).status).toBe('shutdown'));
    expect((await execute('cont')).desc).toContain('Resetting');
    await execute('quit');
    expect(await status).toBe(0);
    expect(events().join(' ')).toBe('RESUME STOP RESET RESUME POWERDOWN SHUTDOWN STOP SHUTDOWN');
  });

  test('sends keys, dumps the screen and memory, and refuses what is wrong', async (context) => {
    const { execute, human, shows, socket, messages } = await start(context);
    await shows('line: ');
    await execute('send-key', { keys: ['shift', 'a'].map((data) => ({ type: 'qcode', data })) });
    await human('sendkey ret');
    await shows('key 2a\nkey 1e\nkey 9e\nkey aa\nkey 1c\nkey 9c\n');
    const filename = join(scratchFolder(), 'screen');
    await execute('screendump', { filename });
    const header = 'P6\n720 400\n255\n';
    expect(readFileSync(filename, 'latin1').replace(header, '').length).toBe(3 * 720 * 400);
    expect(await human('xp /1xw 0x100000')).toBe('0000000000100000: 0x1badb002\r\n');
    expect(await human('info registers')).toMatch(/RIP=00000000001/);
    expect(await execute('device_add')).toMatchObject({ class: 'CommandNotFound' });
    expect((await execute('screendump', { file: 'x' })).desc).toBe("Parameter 'file' is unexpected");
    expect(await human('sendkey nothing')).toContain('invalid parameter: nothing');
    socket.write('{"execute": oops}\n');
    expect(await execute('query-kvm')).toEqual({ enabled: false, present: false });
    expect(messages().at(-2).error.desc).toContain('JSON parse error');
  });

  test('saves and loads the machine, in memory and in a file', async (context) => {
    const { execute, human, child, shows, status } = await start(context);
    child.stdin.write('a');
    await shows('byte 1 is 61');
    expect(await human('savevm one')).toBe('');
    child.stdin.write('b');
    await shows('byte 2 is 62');
    expect(await human('loadvm one')).toBe('');
    child.stdin.write('c');
    await shows('byte 2 is 63');
    const uri = `file:${join(scratchFolder(), 'state')}`;
    await execute('migrate', { uri });
    expect(await execute('query-migrate')).toEqual({ status: 'completed' });
    await execute('quit');
    await status;

    const resumed = await runQemu(guest(context, '', `-serial stdio -incoming ${uri}`), { input: 'd!' });
    expect(resumed.stdout, resumed.stderr).toBe('hello from com1\nbyte 3 is 64\n');
    const other = await runQemu(guest(context, '', `-serial stdio -incoming ${uri} -smp 2`));
    expect(other.stderr).toContain('is of another machine');
  });
});

describe('files', () => {
  // Has the BIOS write the boot sector, from memory, to the disk's second sector:
  // mov ax, 0x0301; mov bx, 0x7c00; mov cx, 2; mov dx, 0x80; int 0x13
  const COPY_BOOT_SECTOR = 'b8 0103 bb 007c b9 0200 ba 8000 cd 13';

  test.for([
    ['', true],
    ['-snapshot', false],
  ] as const)('with "%s", whether a disk is written is %s', async ([option, isWritten]) => {
    const disk = scratchFile('disk.img', standInDisk(2048, `${COPY_BOOT_SECTOR} ${POWER_OFF}`));
    expect((await runQemu(words(`-nographic ${option}`, [disk]))).status).toBe(0);
    expect(readFileSync(disk)[1023]).toBe(isWritten ? 0xaa : 0);
  });

  test('a fat: folder is a disk whose first partition mtools can read', async (context) => {
    const disk = await openFatFolder(dirname(scratchFile('a long name.txt', 'its content')), () => {});
    const bytes = new Uint8Array(disk.size);
    disk.read(0, bytes);
    const args = ['-i', `${scratchFile('disk.img', bytes)}@@1M`, '::a long name.txt'];
    const env = { MTOOLS_SKIP_CHECK: '1' };
    expect((await runProgram(requireTool(context, 'mtype', 'mtools'), args, { env })).stdout).toBe('its content');
  });

  test('what the guest programs into the flash of variables reaches its file', async () => {
    // The guest loads a flat DS in protected mode, programs the byte 0x5a at the start of the flash, and ends the run
    // by writing to the exit port.
    const code = '2e 0f 01 16 0004 0f 20 c0 0c 01 0f 22 c0 b8 0800 8e d8 66 bb 00f0feff 67 c6 03 10 67 c6 03 5a e6 f4';
    const rom = standInRom(code);
    rom.set(Buffer.from('0f0000040f000000ffff00000093cf00', 'hex'), 0x400);
    const variables = scratchFile('vars.fd', new Uint8Array(4096).fill(0xff));
    const flash = `-drive if=pflash,readonly=on,file=${scratchFile('code.fd', rom)} -drive if=pflash,file=${variables}`;
    const { status, stderr } = await runQemu(words(`-nographic -device isa-debug-exit,iobase=0xf4 ${flash}`));
    expect(status, stderr).toBe(17);
    expect([...readFileSync(variables).subarray(0, 2)]).toEqual([0x5a, 0xff]);
  });
});

test.for([
  ['-nographic', true],
  ['-serial stdio', false],
  ['-nographic -fw_cfg name=etc/sercon-port,string=0', false],
] as const)("with %s, whether the BIOS's text reaches the serial port is %s", async ([options, isCopied]) => {
  // The guest prints "#" through the BIOS's teletype service: mov ax, 0x0e00 + '#'; int 0x10
  const disk = scratchFile('disk.img', standInDisk(2048, `b8 230e cd 10 ${POWER_OFF}`));
  expect((await runQemu(words(options, [disk]))).stdout).toBe(`hello from com1\n${isCopied ? '#' : ''}`);
});

test('-gdb lets the guest run, and with -S waits', async (context) => {
  expect((await runQemu(guest(context, 'poweroff', '-gdb tcp::0'))).status).toBe(0);
  const port = await freePort();
  const { seen, status } = startQemu(guest(context, 'poweroff', `-serial stdio -S -gdb tcp::${port}`));
  const gdb = await client(port);
  gdb.socket.write('$?#3f');
  await gdb.shows('$T05');
  expect(seen.stdout).toBe('');
  gdb.socket.write('+$c#63');
  expect(await status).toBe(0);
});

test('-d int writes each exception to the file of -D', async (context) => {
  const log = join(scratchFolder(), 'log');
  await runQemu(guest(context, 'fault', `-no-reboot -d int,cpu_reset -D ${log}`));
  expect(readFileSync(log, 'utf8')).toMatch(/#UD.*CPU Reset/s);
});

test('it works through a link with the name of QEMU', async () => {
  const link = join(scratchFolder(), 'qemu-system-x86_64');
  symlinkSync(QEMU_CLI, link);
  expect((await runProgram(link, ['--version'])).stdout).toMatch(/^QEMU emulator version \d+\.\d+\.\d+ \(zeropage /);
});

test('the printed options boot the same guest', async (context) => {
  const { stdout } = await runQemu(guest(context, 'poweroff', '-M q35 -smp 2 -nographic -no-reboot -print-options'));
  expect(stdout).toMatch(/^zeropage boot \S+ --cmdline '\S+ poweroff' --machine q35 --memory 8M .*--cpus 2\n$/);
  expect((await runProgram('sh', ['-c', stdout.replace('zeropage', `"${process.execPath}" "${CLI}"`)])).status).toBe(0);
});
