/** Measures the console's responsiveness, with the default guest on the real clock behind a pseudo-terminal. */
import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { type IPty, spawn } from 'node-pty';

const IDLE_SECONDS = 10;
const KEYS = 100;
/** The unit of the times in /proc/PID/stat. */
const CLOCK_TICKS_PER_SECOND = 100;

export interface ConsoleFigure {
  name: string;
  value: number;
  unit: string;
  target: string;
}

/** Types keys, and returns the milliseconds until the raw output matches `answer`. No terminal emulator is timed. */
function exchange(pty: IPty, keys: string, answer: RegExp): Promise<number> {
  return new Promise((resolve, reject) => {
    let seen = '';
    const listeners = [
      pty.onExit(() => reject(new Error(`zeropage ended before it showed ${answer}:\n${seen}`))),
      pty.onData((text) => {
        seen = (seen + text).slice(-2000);
        if (!answer.test(seen)) return;
        for (const listener of listeners) listener.dispose();
        resolve(performance.now() - started);
      }),
    ];
    const started = performance.now();
    pty.write(keys);
  });
}

function cpuSeconds(pid: number): number {
  const fields = readFileSync(`/proc/${pid}/stat`, 'latin1').split(') ')[1].split(' ');
  return (Number(fields[11]) + Number(fields[12])) / CLOCK_TICKS_PER_SECOND;
}

async function idlePercent(pty: IPty): Promise<number> {
  // Wait before measuring, because the kernel and V8's optimiser are both still busy when the prompt appears.
  await sleep(5000);
  const before = cpuSeconds(pty.pid);
  await sleep(1000 * IDLE_SECONDS);
  return (100 * (cpuSeconds(pty.pid) - before)) / IDLE_SECONDS;
}

/**
 * Times the echo of keys typed at the shell's prompt, while a background job keeps the CPU busy. The times are sorted.
 */
async function echoMilliseconds(pty: IPty): Promise<number[]> {
  await exchange(pty, 'sha256sum /dev/zero &\r', /\n.*# /);
  await sleep(1000);
  const delays: number[] = [];
  for (let key = 0; key < KEYS; key++) {
    delays.push(await exchange(pty, 'z', /z/));
    await sleep(40 + (key % 17));
  }
  await exchange(pty, '\x15kill %1; wait\r', /wait\s.*# /s);
  return delays.sort((one, other) => one - other);
}

/** Boots the default guest and measures its console. The argument is the command line that starts the CLI. */
export async function measureConsole([program, ...args]: string[]): Promise<ConsoleFigure[]> {
  const pty = spawn(program, [...args, 'boot'], { rows: 30, cols: 200 });
  try {
    await exchange(pty, '', /init is running.* # /s);
    const idle = await idlePercent(pty);
    const echoes = await echoMilliseconds(pty);
    await exchange(pty, 'sleep 0.1\r', /\n.*# /);
    const slept = await exchange(pty, 'sleep 2\r', /\n.*# /);
    return [
      { name: 'idle shell', value: idle, unit: '% of a core', target: 'under 3' },
      { name: 'echo while busy, median', value: echoes[KEYS / 2], unit: 'ms', target: 'under 30' },
      { name: 'echo while busy, 95th percentile', value: echoes[0.95 * KEYS - 1], unit: 'ms', target: 'under 30' },
      { name: 'sleep 2', value: slept / 1000, unit: 's', target: '2' },
    ];
  } finally {
    pty.kill();
  }
}
