/**
 * Runs the fenced samples of README.md and docs/, each in a new project. Words after the fence's language control this:
 * `status=N` expects that exit status, `manual` and `fragment` skip the sample, and `github`, `gitlab`, `bisect` and
 * `bisect-budget` select a special test below. `npm run test:kernels` runs the sample marked `kunit`.
 */
import { chmodSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, type TestContext, test } from 'vitest';
import { parse } from 'yaml';
import { ROOT, runProgram } from '../support/cli.js';
import { scratchFile } from '../support/scratch.js';
import { sampleProject } from './sample-project.js';

function samplesOf(page: string) {
  const text = readFileSync(join(ROOT, page), 'utf8');
  return [...text.matchAll(/^```(\w*)(.*)\n([\s\S]*?)^```$/gm)].map(({ 1: language, 2: rest, 3: code, index }) => ({
    place: `${page}:${text.slice(0, index).split('\n').length}`,
    language,
    words: rest.trim().split(' '),
    code,
  }));
}

const pages = readdirSync(join(ROOT, 'docs')).filter((name) => name.endsWith('.md'));
const samples = ['README.md', ...pages.map((name) => `docs/${name}`)].flatMap(samplesOf);
const marked = (...marks: string[]) => samples.filter(({ words }) => words.some((word) => marks.includes(word)));
const apart = marked('manual', 'fragment', 'kunit', 'github', 'gitlab', 'bisect', 'bisect-budget');
const plain = (...languages: string[]) =>
  samples.filter((sample) => languages.includes(sample.language) && !apart.includes(sample));

/** Keeps npm offline. Otherwise, if a sample's program is missing, `npx` would fetch a package of the same name. */
const NO_DOWNLOADS = { npm_config_offline: 'true' };

async function shell(script: string, cwd: string, words: string[] = [], env = {}): Promise<string> {
  const PATH = `${cwd}/node_modules/.bin:${process.env.PATH}`;
  // A sample without --expect stops at a shell prompt, so we type the command that ends it.
  const input = script.includes('--expect') ? '' : 'poweroff -f\n';
  const run = await runProgram('bash', ['-ec', script], { cwd, env: { PATH, ...NO_DOWNLOADS, ...env }, input });
  const status = Number(words.find((word) => word.startsWith('status='))?.slice(7) ?? 0);
  expect(run.status, `${script}\n${run.stdout.slice(-1000)}\n${run.stderr}`).toBe(status);
  return run.stdout;
}

test.for(plain('sh'))('the commands at $place work', async ({ code, words }, context) => {
  await shell(code, await sampleProject(context), words);
});

test.for(plain('ts', 'js'))('the program at $place compiles and runs', async ({ code, language, words }, context) => {
  const cwd = await sampleProject(context);
  const name = code.includes("from 'vitest'") ? 'sample.test' : 'sample';
  scratchFile(`${name}.${language}`, code, cwd);
  const flags = '--strict --module nodenext --target es2023 --lib esnext,dom --types node --skipLibCheck';
  if (language === 'ts') await shell(`tsc ${flags} ${name}.ts`, cwd);
  await shell(name === 'sample' ? 'node sample.js' : 'vitest run sample.test.js', cwd, words);
});

test.for(plain('yaml').filter(({ code }) => /^tests:/m.test(code)))(
  'the suite at $place passes',
  async ({ code, words }, context) => {
    const cwd = await sampleProject(context);
    scratchFile('sample.yaml', code, cwd);
    await shell('zeropage test sample.yaml', cwd, words);
  },
);

test.for(marked('github', 'gitlab'))('the CI job at $place writes its report', async ({ code }, context) => {
  const { jobs, ...topLevel } = parse(code);
  const [job] = Object.values<{ script?: string[]; steps: { run?: string }[] }>(jobs ?? topLevel);
  const commands = job.script ?? job.steps.flatMap(({ run }) => run ?? []);
  const script = commands.filter((command) => command.includes('zeropage')).join('\n');
  const cwd = await sampleProject(context);
  await shell(script.replace(/\$\{\{ matrix\.shard \}\}/g, '1'), cwd, [], { CI_NODE_INDEX: '1', CI_NODE_TOTAL: '2' });
  expect(readFileSync(join(cwd, 'report.xml'), 'utf8')).toContain('<testcase');
});

/**
 * Runs a `git bisect` sample on four commits, with a fake `make`. That `make` produces the cloud kernel for the first
 * two commits, and the stock image named `later` for the others.
 */
async function bisect(code: string, context: TestContext, later: string): Promise<string> {
  const cwd = await sampleProject(context);
  const pick = `if [ "$(cat version)" -lt 3 ]; then cp bzImage $out; else cp "$(zeropage images path ${later})" $out; fi`;
  const make = `#!/bin/sh\nout=arch/x86/boot/bzImage; mkdir -p arch/x86/boot; ${pick}`;
  chmodSync(scratchFile('node_modules/.bin/make', make, cwd), 0o755);
  const history = `git init -q; git config user.name test; git config user.email test@example.org
for n in 1 2 3 4; do echo $n >version; git add version; git commit -qm "Version $n"; done; git tag v6.1 HEAD~3`;
  return shell(`${history}\n${code}`, cwd);
}

test.for(marked('bisect'))('the recipe at $place finds the commit that broke the boot', async ({ code }, context) => {
  expect(await bisect(code, context, 'probe')).toMatch(/is the first bad commit[\s\S]*Version 3/);
});

test.for(marked('bisect-budget'))(
  'the recipe at $place finds the commit that slowed the boot',
  async ({ code }, context) => {
    // The amd64 kernel serves as the slow one. It is compressed with xz, which takes billions of instructions to
    // unpack.
    expect(await bisect(code, context, 'amd64')).toMatch(/is the first bad commit[\s\S]*Version 3/);
  },
);
