// Builds the agent, the guest program behind `zeropage run`, with GCC: node scripts/build-agent.mjs [FOLDER]
import { execFileSync } from 'node:child_process';
import { chmodSync } from 'node:fs';
import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';

const source = fileURLToPath(new URL('../images/agent/', import.meta.url));
const FLAGS = `-Os -std=gnu11 -Wall -Wextra -Werror -ffreestanding -nostdlib -static -fno-pie -no-pie -s
  -mgeneral-regs-only -fno-stack-protector -fcf-protection=none -fno-asynchronous-unwind-tables -fno-ident
  -Wl,--build-id=none,-z,noseparate-code,-z,noexecstack`.split(/\s+/);

for (const [architecture, machine] of Object.entries({ amd64: ['-m64'], i386: ['-m32', '-march=i486'] })) {
  const output = resolve(process.argv[2] ?? source, `agent.${architecture}`);
  execFileSync('gcc', [...machine, ...FLAGS, '-o', output, 'agent.c'], { cwd: source, stdio: 'inherit' });
  chmodSync(output, 0o644);
}
