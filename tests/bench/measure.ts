import { spawn } from 'node:child_process';
import { readFileSync } from 'node:fs';

export interface Command {
  argv: string[];
  input?: string;
  cwd?: string;
  /**
   * If set, the command is measured until it exits, which a wrapper reports by printing `EXITED`. The command's peak
   * memory is then not measured.
   */
  exits?: true;
  /** How many copies run at once. The wall time is then the slowest copy's, and CPU time and memory are sums. */
  copies?: number;
  /** The only host core that the command may run on. */
  core?: number;
}

export const EXITED = 'exited with 0';

/** A stretch of a run between two texts on its standard output. Without `from`, it begins at process start. */
export interface Span {
  row: string;
  from?: string;
  to: string;
}

export interface Sample {
  wall: number;
  /** User and system CPU seconds, of all the process's threads and of the children that it has waited for. */
  cpu: number;
  /** The process's peak resident MiB up to the span's end. */
  memory: number;
  /** What was printed between `from` and `to`. */
  output: string;
}

const CLOCK_TICKS_PER_SECOND = 100;
const LIMIT_MS = 30 * 60_000;
/**
 * If NODE_EXTRA_CA_CERTS is set, Node parses those certificates at every start. Nothing here uses TLS, so it is unset.
 */
const ENVIRONMENT = { ...process.env, NODE_EXTRA_CA_CERTS: undefined };

function usage(pid: number) {
  const fields = readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ')[1].split(' ');
  const ticks = fields.slice(11, 15).reduce((sum, field) => sum + Number(field), 0);
  const peak = /VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'));
  return { cpu: ticks / CLOCK_TICKS_PER_SECOND, memory: Number(peak?.[1]) / 1024 };
}

/** Returns the first host core that this process may run on. */
export function allowedCore(): number {
  return Number(/Cpus_allowed_list:\s*(\d+)/.exec(readFileSync('/proc/self/status', 'utf8'))[1]);
}

export function commandLine({ argv, core }: Command): string[] {
  return core === undefined ? argv : ['taskset', '-c', String(core), ...argv];
}

/** Runs a process until the last of `spans` has ended, and kills it. The process has to stay alive until then. */
function measureProcess(command: Command, spans: Span[]): Promise<Sample[]> {
  const { input, cwd, exits } = command;
  const own = commandLine(command);
  const argv = exits ? ['sh', '-c', `"$@" </dev/null && echo ${EXITED} && read -r _`, 'sh', ...own] : own;
  const marks = spans.flatMap(({ from, to }) => (from ? [from, to] : [to]));
  const seen = new Map<string, { wall: number; cpu: number; memory: number; at: number }>();
  const started = performance.now();
  const child = spawn(argv[0], argv.slice(1), { cwd, env: ENVIRONMENT, timeout: LIMIT_MS, killSignal: 'SIGKILL' });
  let output = '';
  let errors = '';
  child.stdin.on('error', () => {}).write(input ?? '');
  child.stderr.on('data', (chunk) => {
    errors += chunk;
  });
  child.stdout.on('data', (chunk) => {
    const wall = (performance.now() - started) / 1000;
    const searchFrom = Math.max(0, output.length - 100);
    output += chunk;
    for (const mark of marks) {
      const at = seen.has(mark) ? -1 : output.indexOf(mark, searchFrom);
      if (at >= 0 && child.exitCode === null) seen.set(mark, { wall, at, ...usage(child.pid as number) });
    }
    if (marks.every((mark) => seen.has(mark))) child.kill('SIGKILL');
  });

  return new Promise((resolve, reject) => {
    child.on('error', reject).on('close', () => {
      const missed = marks.find((mark) => !seen.has(mark));
      if (missed) {
        return reject(new Error(`${argv.join(' ')}\nnever printed "${missed}":\n${output.slice(-1500)}\n${errors}`));
      }
      const samples = spans.map(({ from, to }) => {
        const [begin, end] = [from ? seen.get(from) : undefined, seen.get(to) as Sample & { at: number }];
        return {
          wall: end.wall - (begin?.wall ?? 0),
          cpu: end.cpu - (begin?.cpu ?? 0),
          memory: exits ? Number.NaN : end.memory,
          output: begin ? output.slice(begin.at, end.at).replaceAll('\r', '') : '',
        };
      });
      resolve(samples);
    });
  });
}

/** Runs a command, and gives a sample for each span. */
export async function measure(command: Command, spans: Span[]): Promise<Sample[]> {
  const copies = await Promise.all(Array.from({ length: command.copies ?? 1 }, () => measureProcess(command, spans)));
  return copies.reduce((total, samples) =>
    total.map(({ wall, cpu, memory, output }, index) => ({
      wall: Math.max(wall, samples[index].wall),
      cpu: cpu + samples[index].cpu,
      memory: memory + samples[index].memory,
      output: output + samples[index].output,
    })),
  );
}
