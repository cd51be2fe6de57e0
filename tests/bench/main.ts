import { execFileSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { cpus, tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { Command } from 'commander';
import { INIT_BANNER } from '../../images/busybox.js';
import { CLI } from '../support/cli.js';
import { findTool } from '../support/tools.js';
import { type ConsoleFigure, measureConsole } from './console.js';
import { type Job, printCommands } from './jobs.js';
import { measure } from './measure.js';
import { consoleReport, type Pair, type Results, report } from './report.js';
import { SCENARIOS } from './scenarios/index.js';
import { OWN_PEERS, PEERS, type Peer } from './scenarios/scenario.js';

const NAMES = [...Object.keys(SCENARIOS), 'console'];

const program = new Command('npm run bench --')
  .argument('[scenario...]', `names, or their beginnings (default: all): ${NAMES.join(', ')}`)
  .option('--peers <list>', 'what to compare with, or "none"', PEERS.join(','))
  .option('--turns <n>', 'how often each process runs', '5')
  .option('--node <path...>', 'also run zeropage on another Node')
  .option('--commands <dir>', "keep the scenarios' files in this folder, print each command line, and run nothing")
  .parse();
const options = program.opts<{ peers: string; turns: string; node?: string[]; commands?: string }>();

const turns = Number(options.turns);
const peers = (options.peers === 'none' ? [] : options.peers.split(',')) as Peer[];
const selected = NAMES.filter((name) => !program.args.length || program.args.some((arg) => name.startsWith(arg)));
const unknown =
  program.args.find((arg) => !NAMES.some((name) => name.startsWith(arg))) ??
  peers.find((peer) => !PEERS.includes(peer));
if (unknown !== undefined) program.error(`"${unknown}" is not known. See --help.`);
if (!Number.isInteger(turns) || turns < 1) program.error('--turns takes a whole number from 1.');
if (peers.includes('qemu') && !findTool('qemu-system-x86_64')) {
  program.error('Install the Debian package qemu-system-x86, or leave qemu out of --peers.');
}

const versionOf = (tool: string) => /\d[\d.]+/.exec(execFileSync(tool, ['--version'], { encoding: 'utf8' }))?.[0];
const nodes = new Map([['zeropage', process.execPath]]);
for (const node of options.node ?? []) nodes.set(`on Node ${versionOf(node)}`, resolve(node));

const isOwn = (peer: Peer) => (OWN_PEERS as readonly Peer[]).includes(peer);
/**
 * Returns the name of the peer that `own` is compared with. `own` names zeropage on one version of Node. Some peers are
 * zeropage too, started another way. They also run on each version of Node, so their names include the version.
 */
const peerOf = (own: string, peer: Peer) => (isOwn(peer) && own !== 'zeropage' ? `${peer} ${own}` : peer);
const pairs = peers.flatMap((peer) => [...nodes.keys()].map((own): Pair => [own, peerOf(own, peer)]));

async function prepare(scenario: string, parent: string): Promise<Job[]> {
  const folder = join(parent, scenario);
  mkdirSync(folder, { recursive: true });
  const { spans, zeropage, peers: available, launch, cachedFiles, hasServers } = await SCENARIOS[scenario](folder);
  const jobs: Job[] = [];
  const add = (contender: string, command: Job['command'], ...node: string[]) =>
    jobs.push({
      scenario,
      contender,
      command: { ...command, ...launch, argv: [...node, ...command.argv] },
      spans,
      cachedFiles,
      hasServers,
    });
  for (const [own, node] of nodes) add(own, zeropage, node);
  for (const peer of peers.filter((peer) => available[peer])) {
    const command = await available[peer]();
    if (isOwn(peer)) for (const [own, node] of nodes) add(peerOf(own, peer), command, node);
    else add(peer, command);
  }
  return jobs;
}

async function prepareAll(parent: string): Promise<Job[]> {
  const jobs: Job[] = [];
  for (const scenario of selected.filter((name) => name in SCENARIOS)) jobs.push(...(await prepare(scenario, parent)));
  return jobs;
}

async function takeTurn(
  { scenario, contender, command, spans, cachedFiles = [] }: Job,
  results: Results,
): Promise<void> {
  for (const file of cachedFiles) execFileSync('cat', [file], { stdio: 'ignore' });
  const samples = await measure(command, spans);
  console.error(`  ${scenario}, ${contender}: ${samples.map(({ wall }) => wall.toFixed(2)).join(' ')}`);
  samples.forEach((sample, index) => {
    const name = `${scenario}: ${spans[index].row}`;
    const row = results.get(name) ?? new Map();
    const [[{ output }] = [sample]] = row.values();
    if (output !== sample.output) throw new Error(`${name} gave\n${sample.output}\non ${contender}, not\n${output}`);
    results.set(name, row.set(contender, [...(row.get(contender) ?? []), sample]));
  });
}

/**
 * Fills V8's code cache for zeropage's own JavaScript, by running one boot to its end. The cache is written only when a
 * command exits normally, and the benchmark kills most of the commands that it runs.
 */
function fillCodeCache(): void {
  for (const node of nodes.values()) execFileSync(node, [CLI, 'boot', '--expect', INIT_BANNER], { stdio: 'pipe' });
}

async function run(jobs: Job[]): Promise<void> {
  fillCodeCache();
  const results: Results = new Map();
  const consoleTurns: ConsoleFigure[][] = [];
  for (let turn = 1; turn <= turns; turn++) {
    console.error(`turn ${turn} of ${turns}`);
    for (const job of jobs) await takeTurn(job, results);
    if (selected.includes('console')) consoleTurns.push(await measureConsole([process.execPath, CLI]));
  }
  const qemu = peers.includes('qemu') ? `, QEMU ${versionOf('qemu-system-x86_64')}` : '';
  console.log(`${cpus().length} × ${cpus()[0].model}, Node ${process.versions.node}${qemu}. Medians of ${turns}.\n`);
  if (results.size > 0) console.log(`${report(results, [...nodes.keys()], pairs)}\n`);
  if (consoleTurns.length > 0) console.log(consoleReport(consoleTurns));
}

if (options.commands) await printCommands(await prepareAll(resolve(options.commands)));
else {
  const scratch = mkdtempSync(join(tmpdir(), 'zeropage-bench-'));
  try {
    await run(await prepareAll(scratch));
  } finally {
    rmSync(scratch, { recursive: true });
  }
}
