import { spawn } from 'node:child_process';
import { fileURLToPath } from 'node:url';

export const ROOT = fileURLToPath(new URL('../../', import.meta.url));
export const CLI = `${ROOT}dist/bin/main.cjs`;

export interface RunOptions {
  input?: string | Uint8Array;
  cwd?: string;
  env?: NodeJS.ProcessEnv;
}

export interface Finished {
  status: number | null;
  stdout: string;
  stderr: string;
  stdoutBytes: Buffer;
  stderrBytes: Buffer;
}

/** Runs a program until it exits, and accepts any exit status. `env` adds to our own environment. */
export function runProgram(program: string, args: string[], { input, cwd, env }: RunOptions = {}): Promise<Finished> {
  return new Promise((resolve, reject) => {
    const child = spawn(program, args, { cwd, env: { ...process.env, ...env } });
    const out: Buffer[] = [];
    const err: Buffer[] = [];
    child.stdout.on('data', (chunk) => out.push(chunk));
    child.stderr.on('data', (chunk) => err.push(chunk));
    // A program may end without reading all of its input.
    child.stdin.on('error', () => {}).end(input);
    child.on('error', reject).on('close', (status) => {
      const [stdoutBytes, stderrBytes] = [Buffer.concat(out), Buffer.concat(err)];
      resolve({ status, stdout: stdoutBytes.toString(), stderr: stderrBytes.toString(), stdoutBytes, stderrBytes });
    });
  });
}

/** Runs the built CLI. */
export function zeropage(args: string[], options?: RunOptions): Promise<Finished> {
  return runProgram(process.execPath, [CLI, ...args], options);
}
