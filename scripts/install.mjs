// Installs the dependencies in a fresh clone, so that `npm start` and `npm test` work without an `npm ci` first.
import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';

if (!existsSync('node_modules/assemblyscript')) {
  // Without --ignore-scripts, npm would run `prepare`, which runs this file again.
  const args = ['ci', '--include=dev', '--ignore-scripts', '--no-audit', '--no-fund'];
  process.exit(spawnSync('npm', args, { stdio: 'inherit', shell: process.platform === 'win32' }).status ?? 1);
}
