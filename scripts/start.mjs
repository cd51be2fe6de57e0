// `npm start`: boots the default guest. With no terminal it types a few commands and powers off.
import { spawnSync } from 'node:child_process';

const DEMO = 'uname -a; grep -m1 "model name" /proc/cpuinfo; free -m; poweroff -f\n';

const input = process.stdin.isTTY ? { stdio: 'inherit' } : { stdio: ['pipe', 'inherit', 'inherit'], input: DEMO };
const { status } = spawnSync(process.execPath, ['dist/bin/main.cjs', 'boot', ...process.argv.slice(2)], input);
process.exit(status ?? 1);
