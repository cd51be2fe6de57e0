import { spawn } from 'node:child_process';
import { onTestFinished } from 'vitest';
import { CLI, type Finished } from './cli.js';

/** Starts the CLI, and waits until its standard error names a loopback port. The CLI is killed when the test ends. */
export async function startListening(args: string[]) {
  const child = spawn(process.execPath, [CLI, ...args], { stdio: ['ignore', 'pipe', 'pipe'] });
  onTestFinished(() => void child.kill());
  const streams = { stdout: '', stderr: '' };
  child.stdout.setEncoding('utf8').on('data', (text) => {
    streams.stdout += text;
  });
  const finished = new Promise<Pick<Finished, 'status' | 'stdout' | 'stderr'>>((resolve) => {
    child.on('close', (status) => resolve({ status, ...streams }));
  });
  const port = await new Promise<number>((resolve, reject) => {
    child.stderr.setEncoding('utf8').on('data', (text) => {
      streams.stderr += text;
      const found = /127\.0\.0\.1:(\d+)\D/.exec(streams.stderr);
      if (found) resolve(Number(found[1]));
    });
    child.on('close', () => reject(new Error(`zeropage ended before it listened:\n${streams.stderr}`)));
  });
  return { port, finished, child, streams };
}
