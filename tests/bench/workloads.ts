import type { Span } from './measure.js';

/**
 * Busybox shell commands, by the report row that they produce. Each prints a result that must be the same on zeropage
 * and on every peer.
 */
export type Workloads = Record<string, string>;

const repeat = (count: number, body: string) => `i=0; while [ $i -lt ${count} ]; do ${body}; i=$((i + 1)); done`;

export const PROGRAMS: Workloads = {
  'hash (sha256sum, 64 MiB)': 'dd if=/dev/zero bs=1M count=64 2>/dev/null | sha256sum',
  'compressor (bzip2, 2 MiB)': 'bzip2 -c <busybox | wc -c',
  'sort (100,000 lines)': 'sort lines | md5sum',
  'shell loop (50,000 turns)': `sum=0; ${repeat(50_000, 'sum=$((sum + i % 7))')}; echo $sum`,
  '600 fork-and-execs': `${repeat(600, './busybox true')}; echo $i`,
  'floating point (float.c)': './float',
};

/**
 * Workloads for large, dynamically linked programs of the host, given by their paths. The compiler reads `source.i`.
 */
export function largePrograms(bash: string, perl: string, compiler: string): Workloads {
  const compile = `${compiler} -fpreprocessed -quiet -O2 source.i -o source.s`;
  return {
    bash: `${bash} -c 'for ((i = 0; i < 60000; i++)); do a[i % 100]=x\${i//1/22}; done; echo \${a[5]}'`,
    perl: `${perl} -e '$seen{sprintf "%x", $_ * $_ % 1009}++ for 1 .. 1000000; print scalar keys %seen'`,
    'gcc -O2, first run': `${compile}; md5sum source.s`,
    'gcc -O2, next 3 runs': `${repeat(3, compile)}; md5sum source.s`,
  };
}

/** Workloads that spend their time in the kernel, where KASAN and lockdep check each access and each lock. */
export const SANITIZED: Workloads = { '100 fork-and-execs': `${repeat(100, '/bin/busybox true')}; echo $i` };

/** Workloads for a guest with Debian's root on /mnt. apt-cache's time includes building its cache from the index. */
export const PACKAGE_TOOLS: Workloads = {
  dpkg: "chroot /mnt sh -c 'dpkg -l; dpkg -S /bin/sh; dpkg --verify dpkg apt bash' | md5sum",
  'apt-cache': "chroot /mnt sh -c 'apt-cache search editor; apt-cache depends bash' | md5sum",
};

/** Workloads of vector.c, which is built for x86-64-v3. */
export const VECTOR: Workloads = {
  'AVX2 integers (vector.c)': './vector integers 10000',
  'FMA on singles (vector.c)': './vector singles 100',
  'FMA on doubles (vector.c)': './vector doubles 60',
  'BMI (vector.c)': './vector bits 40000',
};

/** Workloads that choose their code by CPUID. Each is therefore run on the default CPU and on `max`. */
export function cryptography(openssl: string): Workloads {
  const zeros = (mebibytes: number) => `dd if=/dev/zero bs=1M count=${mebibytes} 2>/dev/null`;
  const cipher = (name: string, keyDigits: number) =>
    `${zeros(128)} | ${openssl} enc -${name} -bufsize 65536 -K ${'5a'.repeat(keyDigits / 2)} -iv ${'a5'.repeat(16)} -out out; tail -c 64 out | md5sum; rm out`;
  return {
    'AES-128-CTR, 128 MiB': cipher('aes-128-ctr', 32),
    'AES-256-CBC, 128 MiB': cipher('aes-256-cbc', 64),
    'ChaCha20, 128 MiB': cipher('chacha20', 64),
    'GMAC, 64 MiB': `${zeros(64)} | ${openssl} mac -cipher aes-128-gcm -macopt hexkey:${'5a'.repeat(16)} -macopt hexiv:${'a5'.repeat(12)} GMAC`,
    'SHA-1, 128 MiB': `${zeros(128)} | ${openssl} sha1`,
    'SHA-256, 128 MiB': `${zeros(128)} | ${openssl} sha256`,
    'SHA-512, 128 MiB': `${zeros(128)} | ${openssl} sha512`,
    'a primality test, 2,203 bits': `${openssl} prime -hex 7${'F'.repeat(550)} | tail -c 10`,
  };
}

/** Runs `count` fresh copies of busybox. Each copy is loaded into new pages, so its code has to be translated again. */
const newPrograms = (count: number) =>
  `mkdir -p new; ${repeat(count, 'cp busybox new/; head -c 200000 busybox | new/busybox gzip >out; rm new/busybox')}; wc -c <out`;

/**
 * Two runs that differ only in how many new programs they start. Even the shorter run fills the translator's cache, and
 * lasts long enough for V8 to free the evicted code.
 */
export const SCALING: Workloads = { '300 new programs': newPrograms(300), '3,000 new programs': newPrograms(3000) };

export const DISK: Workloads = {
  'read 256 MiB': 'dd if=/dev/vda of=/dev/null bs=1M count=256 iflag=direct 2>&1 | head -2',
  'write 64 MiB': 'dd if=/dev/zero of=/dev/vda bs=1M count=64 oflag=direct conv=fsync 2>&1 | head -2',
  '5,000 reads of 4 KiB': 'dd if=/dev/vda of=/dev/null bs=4k count=5000 iflag=direct 2>&1 | head -2',
};

export const SHARE: Workloads = {
  'read 256 MiB': 'dd if=/mnt/large of=/dev/null bs=1M 2>&1 | head -2',
  'read 1,000 small files': 'cat /mnt/small/* | md5sum',
};

/** Input for the sort, from a fixed linear congruential sequence. */
export function unsortedLines(): string {
  let state = 1;
  return Array.from({ length: 100_000 }, () => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return `${state.toString(36)} ${state}\n`;
  }).join('');
}

/**
 * A command that keeps the guest, and so the emulator's process, alive until the benchmark has read its CPU time and
 * memory use.
 */
export const WAIT = 'read -r _';

/** Returns a script that prints a marker before and after each workload, and the pairs of markers to time. */
export function timedScript(workloads: Workloads): { script: string; spans: Span[] } {
  const spans = Object.keys(workloads).map((row, index) => ({ row, from: `<begin ${index}>`, to: `<end ${index}>` }));
  const lines = spans.map(({ row, from, to }) => `echo '${from}'; ${workloads[row]}; echo '${to}'`);
  return { script: [...lines, WAIT].join('\n'), spans };
}
