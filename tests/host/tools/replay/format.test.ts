import { expect, test } from 'vitest';
import { formatHeader, formatInput, parseRecording } from '../../../../host/tools/replay/format.js';

const HEADER = { startTime: 5, options: { cmdline: 'é' }, digests: {} };
const INPUTS = [
  { instructions: 1, ticks: 2, kind: 'serial', port: 1, bytes: Uint8Array.from({ length: 256 }, (_, byte) => byte) },
  { instructions: 3, ticks: 4, kind: 'break' },
  { instructions: 5, ticks: 6, kind: 'stall', duration: 10 },
  { instructions: 7, ticks: 20, kind: 'end' },
];
const TEXT = formatHeader(HEADER) + INPUTS.map(formatInput).join('');
const parse = (text, encoding = 'utf8') => parseRecording('run.rec', Buffer.from(text, encoding));

test.each([
  ['as written', TEXT, 'utf8'],
  ['with a BOM and CRLF', `\ufeff${TEXT.replaceAll('\n', '\r\n')}`, 'utf8'],
  ['in UTF-16', `\ufeff${TEXT}`, 'utf16le'],
])('a recording reads back %s', (_, text, encoding) => {
  expect(parse(text, encoding)).toEqual({ header: HEADER, inputs: INPUTS, complete: true });
});

test('a file of format version 1 stays readable', () => {
  const text =
    '{"format":"zeropage-recording","version":1,"options":{},"digests":{}}\n[1,2,"serial",0,"a\\u00ff"]\n[3,4,"end"]';
  expect(parse(text).inputs).toEqual([
    { instructions: 1, ticks: 2, kind: 'serial', port: 0, bytes: Uint8Array.of(0x61, 0xff) },
    { instructions: 3, ticks: 4, kind: 'end' },
  ]);
});

test('a recording that is cut short ends after its last whole input', () => {
  const { inputs, complete } = parse(TEXT.slice(0, -5));
  expect([complete, inputs.slice(2)]).toEqual([false, [INPUTS[2], { instructions: 5, ticks: 16, kind: 'end' }]]);
});

test.each([
  ['', /run\.rec is not a recording/],
  ['MZ\xff\xfe', /run\.rec is not a recording/],
  [TEXT.replace('"version":2', '"version":3'), /format version 3.*Upgrade/],
  [TEXT.replace('"options"', '"o"'), /run\.rec:1 is damaged/],
  [TEXT.replace('break', 'brake'), /run\.rec:3 is damaged/],
  [TEXT.replace('[5,6', '[5,1'), /run\.rec:4 is damaged/],
  [TEXT.replace('"serial",1', '"serial",9'), /run\.rec:2 is damaged/],
  [formatHeader(HEADER), /cut short before its first input/],
])('bad file %# is refused with its cause', (text, message) => {
  expect(() => parse(text)).toThrow(message);
});
