// Gets the Debian packages in tests/packages.txt that the host lacks. Under CI, with root or sudo, apt installs them.
// Otherwise they are unpacked without root into the user's cache, where tests/support/tools.ts finds them.
import { spawnSync } from 'node:child_process';
import * as fs from 'node:fs';
import { homedir } from 'node:os';
import { dirname, join, relative } from 'node:path';

const { ZEROPAGE_CACHE, XDG_CACHE_HOME, CI } = process.env;
const folder = join(ZEROPAGE_CACHE || join(XDG_CACHE_HOME || join(homedir(), '.cache'), 'zeropage'), 'test-tools');
const root = join(folder, 'root');
const unpackedList = join(folder, 'unpacked.txt');

const say = (line) => console.error(`test tools: ${line}`);
const linesOf = (path) => (fs.existsSync(path) ? fs.readFileSync(path, 'utf8').split(/\r?\n/) : []);
const succeeds = ([program, ...args], stdio = ['ignore', 2, 2]) => spawnSync(program, args, { stdio }).status === 0;

/** The names of the installed packages, or undefined on a host without dpkg. */
function installedPackages() {
  const format = `\${db:Status-Status} \${Package} \${Provides}\\n`;
  const { stdout, status } = spawnSync('dpkg-query', ['--show', '--showformat', format], { encoding: 'utf8' });
  if (status !== 0) return undefined;
  return new Set(stdout.split('\n').flatMap((line) => (line.startsWith('installed ') ? line.split(/[ ,]+/) : [])));
}

function install(packages) {
  const asRoot = process.getuid() === 0 ? [] : ['sudo', '-n'];
  if (!succeeds([...asRoot, 'true'], 'ignore')) return false;
  const apt = [...asRoot, 'env', 'DEBIAN_FRONTEND=noninteractive', 'apt-get', '-qq', '-o', 'DPkg::Lock::Timeout=300'];
  if (!succeeds([...apt, 'update'])) say('some package lists were not updated; going on with the rest');
  return succeeds([...apt, 'install', '--no-install-recommends', ...packages]);
}

/**
 * Downloads and unpacks the packages, and the dependencies that the host lacks. apt keeps its package lists and
 * archives in our own folder, so it needs no root.
 */
function unpack(packages) {
  const [lists, archives] = ['lists', 'archives'].map((name) => join(folder, name));
  fs.rmSync(folder, { recursive: true, force: true });
  for (const path of [lists, archives]) fs.mkdirSync(join(path, 'partial'), { recursive: true });
  const settings = [`Dir::State::Lists=${lists}`, `Dir::Cache=${folder}`, 'Debug::NoLocking=true'];
  const apt = ['apt-get', '-qq', ...settings.flatMap((setting) => ['-o', setting])];
  if (!succeeds([...apt, 'update'])) say('some package lists were not updated; going on with the rest');
  if (!succeeds([...apt, 'install', '--download-only', '--no-install-recommends', ...packages])) return false;
  for (const name of fs.readdirSync(archives).filter((name) => name.endsWith('.deb'))) {
    if (!succeeds(['dpkg-deb', '--extract', join(archives, name), root])) return false;
  }
  relocate(root);
  for (const path of [lists, archives]) fs.rmSync(path, { recursive: true });
  fs.writeFileSync(unpackedList, packages.join('\n'));
  return true;
}

/**
 * Points the symbolic links and linker scripts under `parent` at the unpacked files. As packaged, the links and scripts
 * use the paths that the files would have if they were installed.
 */
function relocate(parent) {
  const actual = (path) => (fs.existsSync(join(root, path)) ? join(root, path) : path);
  for (const entry of fs.readdirSync(parent, { withFileTypes: true })) {
    const path = join(parent, entry.name);
    if (entry.isDirectory()) relocate(path);
    else if (entry.isSymbolicLink()) {
      const target = fs.readlinkSync(path);
      const installedAt = target.startsWith('/') ? target : join('/', relative(root, dirname(path)), target);
      const isUnpacked = fs.lstatSync(join(root, installedAt), { throwIfNoEntry: false });
      fs.rmSync(path);
      fs.symlinkSync(isUnpacked ? join(root, installedAt) : installedAt, path);
    } else if (/^lib.*\.(so|a)$/.test(entry.name) && fs.statSync(path).size < 1024) {
      const text = fs.readFileSync(path, 'latin1');
      if (text.includes('GNU ld script')) fs.writeFileSync(path, text.replace(/(?<= )\/\S+/g, actual), 'latin1');
    } else if (entry.name === 'chromium' && parent.endsWith('/bin')) {
      // Debian's wrapper script hard-codes the browser's folder, so it is replaced.
      fs.writeFileSync(path, `#!/bin/sh\nexec '${root}/usr/lib/chromium/chromium' "$@"\n`);
    } else if (parent.endsWith('/bin') && fs.statSync(path).size < 4096) {
      // A wrapper script, such as qemu-system-i386, starts the real program by its installed path.
      const text = fs.readFileSync(path, 'latin1');
      if (text.startsWith('#!')) fs.writeFileSync(path, text.replace(/\/usr\/libexec\/[\w./-]+/g, actual), 'latin1');
    }
  }
}

const installed = installedPackages();
const wanted = linesOf('tests/packages.txt').filter((line) => /^\w/.test(line));
const missing = wanted.filter((name) => installed && !installed.has(name));
const unpacked = linesOf(unpackedList);
if (missing.some((name) => !unpacked.includes(name))) {
  say(`getting ${missing.join(', ')}`);
  // A test that needs a missing package reports that itself: it fails under CI, and is skipped elsewhere.
  if (!(CI && install(missing)) && !unpack(missing)) say('they could not be had');
}
