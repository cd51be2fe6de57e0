import { expect, test } from 'vitest';
import { PacketLink } from '../../../../host/tools/gdb/packets.js';

function connect() {
  const seen = [];
  const link = new PacketLink(
    { write: (text) => seen.push(text), close: () => seen.push('<closed>') },
    { packet: (text) => seen.push(`<${text}>`), interrupt: () => seen.push('<interrupt>') },
  );
  return { link, seen };
}

test('packets are acknowledged and handed on, however they are cut', () => {
  const { link, seen } = connect();
  for (const character of '+$g#67\x03$vCont?#49') link.receive(character);
  expect(seen).toEqual(['+', '<g>', '<interrupt>', '+', '<vCont?>']);
});

test('a damaged packet is asked for again, and so is ours', () => {
  const { link, seen } = connect();
  link.send('OK');
  link.receive('$g#00-');
  expect(seen).toEqual(['$OK#9a', '-', '$OK#9a']);
});

test('the framing characters are escaped both ways', () => {
  const { link, seen } = connect();
  link.send('#$}*');
  expect(seen[0].slice(1, -3)).toBe('}\x03}\x04}]}\n');
  link.receive(seen[0]);
  expect(seen.at(-1)).toBe('<#$}*>');
});

test.each([
  ['an HTTP request', 'POST / HTTP/1.1\r\n\r\n$k#6b'],
  ['an endless packet', `$${'0'.repeat(100_000)}`],
])('%s closes the connection', (_, text) => {
  const { link, seen } = connect();
  link.receive(text);
  expect(seen).toEqual(['<closed>']);
});
