import { execFile } from 'node:child_process';
import { FetchError } from '../cache.js';

/** Runs one of apt's or dpkg's programs and gives its output. */
export function runTool(tool: string, args: string[], cwd?: string): Promise<string> {
  return new Promise((resolve, reject) => {
    const options = { cwd, env: { ...process.env, LC_ALL: 'C' }, maxBuffer: 1 << 26 };
    execFile(tool, args, options, (error, stdout, stderr) => {
      if (!error) return resolve(stdout);
      if (error.code === 'ENOENT') {
        return reject(new FetchError(`stock guests are fetched with ${tool}, which is not installed.`));
      }
      const lines = stderr.trim().split('\n');
      const cause = lines.find((line) => line.startsWith('E: '))?.slice(3) ?? lines.at(-1);
      reject(new FetchError(`${tool} failed: ${cause || error.message}`));
    });
  });
}
