import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, normalize } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT } from './support/cli.js';

interface Import {
  file: string;
  /** A path from the repository's root, or a package's name. */
  target: string;
  relative: boolean;
  typeOnly: boolean;
  lazy: boolean;
}

const STATEMENT = /^(?:import|export)( type)?\s(?:[^;'"]*?from\s)?['"]([^'"]+)['"]|\bimport\(['"]([^'"]+)['"]\)/gm;

function importsOf(file: string): Import[] {
  return [...readFileSync(join(ROOT, file), 'utf8').matchAll(STATEMENT)].map(([, type, eager, lazy]) => {
    const specifier = eager ?? lazy;
    const relative = specifier.startsWith('.');
    const target = relative ? normalize(join(dirname(file), specifier)).replace(/\.js$/, '.ts') : specifier;
    return { file, target, relative, typeOnly: Boolean(type), lazy: Boolean(lazy) };
  });
}

function importsUnder(folder: string): Import[] {
  const files = readdirSync(join(ROOT, folder), { recursive: true, encoding: 'utf8' });
  return files.filter((name) => name.endsWith('.ts')).flatMap((name) => importsOf(join(folder, name)));
}

/** Every import, direct or indirect, that runs when `entry` is loaded. */
function loadedBy(entry: string, follow: (found: Import) => boolean): Import[] {
  const files = new Set([entry]);
  const all: Import[] = [];
  for (const file of files) {
    for (const found of importsOf(file).filter((each) => !each.typeOnly && follow(each))) {
      all.push(found);
      if (found.relative) files.add(found.target);
    }
  }
  return all;
}

const show = (imports: Import[]) => imports.map(({ file, target }) => `${file} imports ${target}`);

/** Whether an import also works in a browser: its target is in `common/`, or is a package and not a `node:` module. */
const isPortable = ({ target, relative }: Import) =>
  relative ? target.startsWith('common/') : !target.startsWith('node:');

const MAY_IMPORT: Record<string, (found: Import) => boolean> = {
  'core-asm': () => false,
  common: ({ target, relative }) => !relative && !target.startsWith('node:'),
  devices: (found) => isPortable(found),
  bios: (found) => isPortable(found) || (found.typeOnly && found.target.startsWith('devices/')),
  images: ({ target, relative }) => !relative || target.startsWith('common/'),
  host: ({ target, relative }) => !relative || /^(common|bios|devices|images)\//.test(target),
};

test.each(Object.keys(MAY_IMPORT))('%s imports only what its layer may', (folder) => {
  const imports = importsUnder(folder);
  expect(imports.length).toBeGreaterThan(0);
  const outside = imports.filter(({ target }) => !target.startsWith(`${folder}/`));
  expect(show(outside.filter((found) => !MAY_IMPORT[folder](found)))).toEqual([]);
});

/** The folders of host/, from the lowest layer to the highest. Each may import those before it. */
const HOST_GROUPS = ['machine', 'options', 'node', 'backends', 'judge', 'session', 'tools', 'frontends', 'index.ts'];

test('imports point one way through the groups of host/', () => {
  expect(readdirSync(join(ROOT, 'host')).sort()).toEqual(HOST_GROUPS.toSorted());
  const rank = (path: string) => HOST_GROUPS.indexOf(path.split('/')[1]);
  const inside = importsUnder('host').filter(({ target }) => target.startsWith('host/'));
  expect(show(inside.filter(({ file, target }) => rank(target) > rank(file)))).toEqual([]);
});

test('no files of host/ import each other in a circle', () => {
  const imports = importsUnder('host').filter(({ target }) => target.startsWith('host/'));
  // Repeatedly drop the imports that cannot be part of a cycle. Any that are left lie on or between cycles.
  let left = imports;
  for (let before = 0; left.length !== before; ) {
    before = left.length;
    const [importers, imported] = [new Set(left.map(({ file }) => file)), new Set(left.map(({ target }) => target))];
    left = left.filter(({ file, target }) => importers.has(target) && imported.has(file));
  }
  expect(show(left)).toEqual([]);
});

test('what the judge knows of Linux is behind one interface', () => {
  const fromOutside = importsUnder('host').filter(({ file }) => !file.startsWith('host/judge/linux/'));
  const targets = fromOutside.map(({ target }) => target).filter((target) => target.startsWith('host/judge/linux/'));
  expect([...new Set(targets)]).toEqual(['host/judge/linux/index.ts']);
});

/** The parts of core-asm/, from the lowest layer to the highest. Each may import those before it. */
const CORE_PARTS =
  'host state float memory decode integer x87 simd system engine translate instruction-set missing-feature index'.split(
    ' ',
  );

/** The imports that may point from a lower part to a higher one, because the problem itself is circular. */
const INHERENT_CIRCLES = [
  // Self-modifying code. Decoding reads memory, and a write has to discard decoded code before it takes effect.
  /^core-asm\/memory\/physical.ts imports core-asm\/engine\/code-pages$/,
  // Tiered execution. The translator reads the engine's blocks, and translated code exits to the engine. The engine in
  // turn tells the translator which blocks are hot.
  /^core-asm\/engine\/.* imports core-asm\/translate\/(re)?translat(e|or)$/,
];

test('imports point one way through the parts of core-asm/', () => {
  const rank = (path: string) => CORE_PARTS.indexOf(path.split('/')[1].replace(/\.ts$/, ''));
  const imports = importsUnder('core-asm');
  expect(imports.flatMap(({ file, target }) => [file, target]).filter((path) => rank(path) < 0)).toEqual([]);
  const upwards = show(imports.filter(({ file, target }) => rank(target) > rank(file)));
  expect(upwards.filter((line) => !INHERENT_CIRCLES.some((circle) => circle.test(line)))).toEqual([]);
  expect(INHERENT_CIRCLES.filter((circle) => !upwards.some((line) => circle.test(line)))).toEqual([]);
});

test('the machine for browsers loads nothing of Node', () => {
  const imports = loadedBy('host/frontends/web/index.ts', () => true);
  expect(imports.map(({ target }) => target)).toContain('host/machine/machine.ts');
  expect(show(imports.filter(({ target }) => target.startsWith('node:')))).toEqual([]);
});

test('a plain boot starts without the parts that it does not need', () => {
  const imports = ['main', 'boot-on-stdio'].flatMap((name) =>
    loadedBy(`host/frontends/cli/${name}.ts`, ({ lazy }) => !lazy),
  );
  const heavy = /^(yaml|diff$|iced-x86|host\/(tools\/gdb|frontends\/(run|serve|suite|web))\/|bios\/uefi\/(?!options))/;
  expect(show(imports.filter(({ target }) => heavy.test(target)))).toEqual([]);
});
