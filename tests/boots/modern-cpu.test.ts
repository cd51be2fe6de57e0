import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { beforeAll, describe, expect, test } from 'vitest';
import { collectModules, loadModulesScript } from '../../images/modules.js';
import { stockImage } from '../../images/stock.js';
import { ROOT, zeropage } from '../support/cli.js';
import { withLibraries } from '../support/host-programs.js';
import { scratchFolder } from '../support/scratch.js';
import { findTool, isLinuxOnX64 } from '../support/tools.js';
import { type Ran, runInGuest } from './run-in-guest.js';

const LOADER = '/lib64/ld-linux-x86-64.so.2';
const openssl = findTool('openssl');
const hostHasAvx2 = isLinuxOnX64() && /\bavx2\b/.test(readFileSync('/proc/cpuinfo', 'latin1'));

/**
 * Maps each crypto module to one of the drivers that it provides. When Linux loads such a module, it tests the module's
 * algorithms against known answers.
 */
const DRIVERS = {
  'aesni-intel': 'generic-gcm-aesni',
  'ghash-clmulni-intel': 'ghash-clmulni',
  'sha1-ssse3': 'sha1-ni',
  'sha256-ssse3': 'sha256-ni',
  'sha512-ssse3': 'sha512-avx2',
  'crc32-pclmul': 'crc32-pclmul',
  'crct10dif-pclmul': 'crct10dif-pclmul',
  'chacha-x86_64': 'chacha20-simd',
  'poly1305-x86_64': 'poly1305-simd',
  'curve25519-x86_64': 'curve25519-x86',
  'camellia-aesni-avx2': 'ecb-camellia-aesni-avx2',
  'serpent-avx2': 'ecb-serpent-avx2',
};

const KEY = `-K ${'5a'.repeat(32)} -iv ${'a5'.repeat(16)}`;
const input = `< ${openssl}`;
const LIKE_THE_HOST = {
  vectorised: 'for kind in integers singles doubles bits; do $VECTOR $kind 3; done',
  digests: `for name in sha1 sha256 sha512 sha3-256; do ${openssl} dgst -$name ${input}; done`,
  ciphers: `for name in aes-256-cbc aes-256-ctr chacha20; do ${openssl} enc -$name ${KEY} ${input} | ${openssl} md5; done
    ${openssl} enc -d -aes-256-cbc -nopad ${KEY} ${input} 2>/dev/null | ${openssl} md5`,
  authenticators: `${openssl} mac -macopt hexkey:${'5a'.repeat(32)} POLY1305 ${input}
    ${openssl} mac -cipher aes-128-gcm -macopt hexkey:${'5a'.repeat(16)} -macopt hexiv:${'a5'.repeat(12)} GMAC ${input}`,
  bignums: `${openssl} prime -hex 1${'F'.repeat(130)}; ${openssl} prime -hex 7${'F'.repeat(129)}D`,
};

describe.runIf(hostHasAvx2)('Linux on --cpu max', () => {
  let results: Map<string, Ran>;
  let vector: string;
  beforeAll(async () => {
    vector = `${scratchFolder()}/vector`;
    execFileSync('gcc', ['-O3', '-march=x86-64-v3', `${ROOT}tests/bench/vector.c`, '-o', vector]);
    const modules = await collectModules((await stockImage('amd64')).modules, Object.keys(DRIVERS));
    const commands = {
      ...LIKE_THE_HOST,
      vectorised: `VECTOR=${vector}; ${LIKE_THE_HOST.vectorised}`,
      loader: `${LOADER} --help`,
      crypto: `${loadModulesScript(modules)} && cat /proc/crypto`,
      log: 'dmesg',
    };
    results = await runInGuest(
      'amd64',
      commands,
      [...withLibraries([openssl, vector]), ...modules.files],
      ['--cpu', 'max'],
    );
  });

  test("glibc's loader finds x86-64-v3", () => {
    expect(results.get('loader').output).toMatch(/x86-64-v3 \(supported, searched\)/);
  });

  test.each(Object.entries(LIKE_THE_HOST))('programs print what they print on the host: %s', (name, command) => {
    const output = execFileSync('sh', ['-c', command], { encoding: 'utf8', env: { VECTOR: vector } });
    expect(output.length).toBeGreaterThan(40);
    expect(results.get(name)).toEqual({ output, status: 0 });
  });

  test("the kernel's accelerated cryptography passes its self-tests", () => {
    const entries = [...results.get('crypto').output.matchAll(/^driver +: (\S+)\n(?:.+\n)*?selftest +: (\S+)/gm)];
    expect(entries.map(([, driver]) => driver)).toEqual(expect.arrayContaining(Object.values(DRIVERS)));
    expect(entries.filter(([, , verdict]) => verdict !== 'passed').map(([, driver]) => driver)).toEqual([]);
  });

  test('the kernel uses the new state, and warns of nothing', () => {
    const { output } = results.get('log');
    expect(output).toContain('Enabled xstate features 0x207');
    expect(output).toContain('User Mode Instruction Prevention (UMIP) activated');
    expect(output).not.toMatch(/WARNING|unchecked MSR|alg: .*fail/);
  });
});

test.runIf(isLinuxOnX64())(
  'run names the feature when a command dies of an instruction that the CPU lacks',
  async () => {
    const program = `${scratchFolder()}/avx2`;
    const input = 'int main(void) { __asm__("vpaddd %ymm0, %ymm0, %ymm0"); }';
    execFileSync('gcc', ['-x', 'c', '-', '-o', program], { input });
    const { status, stderr } = await zeropage(['run', '--copy', `${program}:/avx2`, '--', '/avx2']);
    expect(stderr).toMatch(/ran vpaddd at 0x\w+, which needs the CPU feature avx2: try --cpu x86-64-v3/);
    expect(status).toBe(132);
  },
);
