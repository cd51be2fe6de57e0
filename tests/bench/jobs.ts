import { setInterval } from 'node:timers/promises';
import { type Command, commandLine, type Span } from './measure.js';

/** One run to measure: a scenario on one contender, which is zeropage or a program that it is compared with. */
export interface Job {
  scenario: string;
  contender: string;
  command: Command;
  spans: Span[];
  cachedFiles?: string[];
  hasServers?: true;
}

const quoted = (word: string) => (/^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", `'\\''`)}'`);

/**
 * Formats a job as a shell command. The benchmark kills a process once it prints the text at which timing ends.
 * Nothing does that in a shell, so `zeropage boot` gets `--expect` to stop at that text.
 */
function shellLine({ command, spans }: Job): string {
  const { argv, cwd, input, exits, copies = 1 } = command;
  const stop = argv[2] === 'boot' && !exits ? ['--expect', spans.at(-1).to] : [];
  const words = [...commandLine(command), ...stop].map(quoted).join(' ');
  const line = `${cwd ? `cd ${quoted(cwd)} && ` : ''}${input ? `echo ${quoted(input.trimEnd())} | ` : ''}${words}`;
  return copies > 1 ? `${`${line} & `.repeat(copies)}wait` : line;
}

/** Prints each job as a line for the shell, to profile it by hand. */
export async function printCommands(jobs: Job[]): Promise<void> {
  for (const job of jobs) {
    console.log(`# ${job.scenario}, ${job.contender}, up to "${job.spans.at(-1).to}"\n${shellLine(job)}`);
  }
  if (!jobs.some((job) => job.hasServers)) return;
  console.error('Some of these guests talk to servers in this process. Press Ctrl-C when you are done.');
  for await (const _ of setInterval(60_000));
}
