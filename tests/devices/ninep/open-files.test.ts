import * as fs from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { openShare } from '../../../host/backends/share/folder.js';
import { scratchFile, scratchFolder } from '../../support/scratch.js';
import { NinePClient, ROOT } from '../support/ninep-client.js';

const O_RDWR = 2;
const SET = { mode: 0x1, size: 0x8, modifiedTo: 0x120 };

/** Opens a file as Linux does, with one fid for the name and a clone of that fid for the open file. */
function openAsLinuxDoes() {
  const folder = scratchFolder();
  scratchFile('a', 'new', folder);
  scratchFile('b', 'old content', folder);
  const share = openShare(folder, { writable: true });
  onTestFinished(() => share.close());
  const client = new NinePClient(share);
  const name = client.walk(['b']);
  const file = client.walk([], name);
  client.send('lopen', file, O_RDWR);
  const status = (fid: number) => {
    const reply = client.send('getattr', fid, -1);
    const [size, modified] = [49, 89].map((offset) => Number(reply.readBigUInt64LE(offset)));
    return { mode: reply.readUInt32LE(21) & 0o777, size, modified };
  };
  return { folder, client, name, file, status };
}

type Case = ReturnType<typeof openAsLinuxDoes>;

describe.each<[string, (open: Case) => unknown]>([
  ['the guest renames another over it', ({ client }) => client.send('renameat', ROOT, 'a', ROOT, 'b')],
  ['the guest unlinks it', ({ client }) => client.send('unlinkat', ROOT, 'b', 0)],
  ['the host renames another over it', ({ folder }) => fs.renameSync(join(folder, 'a'), join(folder, 'b'))],
  [
    'it is unlinked after a restore',
    ({ client }) => {
      client.server.load(client.server.save());
      client.send('unlinkat', ROOT, 'b', 0);
    },
  ],
])('an open file outlives its name when %s', (_, takeName) => {
  test('it keeps its size and content, and opens again', () => {
    const open = openAsLinuxDoes();
    const { client, name, file, status } = open;
    takeName(open);
    expect([status(name).size, client.read(file)]).toEqual([11, 'old content']);
    const again = client.walk([], name);
    client.send('lopen', again, 0);
    client.send('clunk', file);
    expect(client.read(again)).toBe('old content');
  });

  test('a change of its size, mode or time reaches no other file', () => {
    const open = openAsLinuxDoes();
    const { folder, client, name, status } = open;
    takeName(open);
    const survey = () => fs.readdirSync(folder).map((each) => fs.statSync(join(folder, each)));
    const before = survey();
    client.send('setattr', name, SET.mode | SET.size | SET.modifiedTo, 0o600, 0, 0, 2, 0, 0, 1000, 0);
    expect(status(name)).toEqual({ mode: 0o600, size: 2, modified: 1000 });
    expect(survey()).toEqual(before);
  });

  test('after a snapshot it is stale, and not mistaken for another file', () => {
    const open = openAsLinuxDoes();
    takeName(open);
    open.client.server.load(open.client.server.save());
    expect(() => open.client.read(open.file)).toThrow('errno 116.');
  });
});
