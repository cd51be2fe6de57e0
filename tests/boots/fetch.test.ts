import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { busyboxPackage } from '../../images/stock.js';
import { serve, stockPackages, suite } from '../images/mock-mirror.js';
import { zeropage } from '../support/cli.js';
import { stockImage } from '../support/guests.js';

test('with no program on the PATH, an empty cache and a mirror, Linux runs', async () => {
  const kernel = readFileSync((await stockImage('cloud-amd64')).kernel);
  const busybox = readFileSync(join((await busyboxPackage('amd64')).root, 'bin/busybox'));
  const { env } = await serve(await suite(stockPackages(kernel, busybox)));
  expect(await zeropage(['run', '--', 'uname', '-s'], { env })).toMatchObject({ stdout: 'Linux\n', status: 0 });
});
