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

const show = (imports: Import[]) => imports.map(({ file, target }) => `${file} imports ${target}`);

const MAY_IMPORT: Record<string, (found: Import) => boolean> = {
  'core-asm': () => false,
  devices: () => false,
  bios: ({ target, typeOnly }) => typeOnly && target.startsWith('devices/'),
  images: ({ target }) => target.startsWith('node:'),
  host: ({ target, relative }) => !relative || /^(bios|devices|images)\//.test(target),
};

test.each(Object.keys(MAY_IMPORT))('%s imports only what its layer may', (folder) => {
  const imports = importsUnder(folder);
  expect(imports.length).toBeGreaterThan(0);
  const outside = imports.filter(({ target }) => !target.startsWith(`${folder}/`));
  expect(show(outside.filter((found) => !MAY_IMPORT[folder](found)))).toEqual([]);
});
