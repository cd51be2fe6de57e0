import { execFileSync } from 'node:child_process';
import { beforeAll, describe, expect, test } from 'vitest';
import { withLibraries } from '../support/host-programs.js';
import { findTool, isLinuxOnX64 } from '../support/tools.js';
import { type Ran, runInGuest } from './run-in-guest.js';

const [perl, xz, gzip, sha256sum, seq] = ['perl', 'xz', 'gzip', 'sha256sum', 'seq'].map(findTool);
const node = process.execPath;

const PERL = `my (%seen, $sum);
for my $n (1 .. 20000) { $seen{sprintf "%x", $n * $n % 1009}++; $sum += sqrt($n) / ($n + 0.5) }
print join(",", map { "$_=$seen{$_}" } grep { /^1.a$/ } sort keys %seen), "\\n";
printf "%.17g %s\\n", $sum, ("zero page" x 3) =~ s/(\\w+) (\\w)/\\u$2$1/gr;`;

const JAVASCRIPT = `function orbit(steps) {
  let x = 0.1, y = 0, hash = 0;
  for (let i = 0; i < steps; i++) {
    [x, y] = [1 - 1.4 * x * x + y, 0.3 * x];
    hash = Math.imul(hash ^ Math.round(x * 1e6), 16777619) + Math.fround(Math.sin(y) * 1e3) | 0;
  }
  return [x, hash];
}
%PrepareFunctionForOptimization(orbit); orbit(50); orbit(50); %OptimizeFunctionOnNextCall(orbit);
console.log(orbit(200000), 3n ** 200n % 1000000007n, "a1b22c333".repeat(500).replace(/\\d+/g, (d) => d.length).length);
const OPTIMIZED = 16;
console.log("optimized:", (%GetOptimizationStatus(orbit) & OPTIMIZED) > 0);`;

const COMMANDS = {
  interpreter: `${perl} -e '${PERL}'`,
  compressors: `${xz} -T1 -2 < ${xz} | ${sha256sum}; ${gzip} -n < ${xz} | ${gzip} -d | ${sha256sum}`,
  // seq counts in long doubles, so this case exercises the x87.
  'long-double': `${seq} -f %.21g 0.1 0.7 30; ${seq} -f %La 1e-4900 3e-4901 2e-4900`,
  jit: `${node} --allow-natives-syntax -e '${JAVASCRIPT}'`,
};

describe.runIf(isLinuxOnX64())('dynamic programs copied from the host', () => {
  let results: Map<string, Ran>;
  beforeAll(async () => {
    const files = withLibraries([perl, xz, gzip, sha256sum, seq, node]);
    results = await runInGuest('cloud-amd64', COMMANDS, files, ['--memory', '1G']);
  });

  test.each(Object.entries(COMMANDS))('print what they print on the host: %s', (name, command) => {
    const output = execFileSync('sh', ['-c', command], { encoding: 'utf8', env: {} });
    expect(output.length).toBeGreaterThan(40);
    expect(results.get(name)).toEqual({ output, status: 0 });
  });
});
