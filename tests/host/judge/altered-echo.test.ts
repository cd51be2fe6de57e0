import { expect, test } from 'vitest';
import { TypedText } from '../../../host/judge/console/echo.js';
import { Transcript } from '../../../host/judge/console/transcript.js';
import { CommandLineCopy } from '../../../host/judge/linux/index.js';
import { Echoes } from '../../../host/judge/verdict/echoes.js';
import { searchPastEcho } from '../../../host/judge/verdict/expectations.js';

function isMet(line: string, shown: string, pattern: string | RegExp) {
  const transcript = new Transcript();
  const typed = new TypedText(transcript);
  typed.add(Buffer.from(`${line}\n`));
  for (const byte of Buffer.from(shown)) transcript.push(byte, 'program');
  const echoes = new Echoes(typed, new CommandLineCopy(transcript, ''));
  return searchPastEcho(transcript, pattern, 0, echoes).advance(true) !== undefined;
}

// Each case has a typed line, the shell's altered echo of it, a pattern, and the command's real answer.
// The first two echoes are those of Debian's busybox.
test.each([
  ['t && echo "✓ PASSED"', '/ # t && echo "? PASSED"\r\n', 'PASSED', '✓ PASSED'],
  ['ech\t PASSED >out', '/ # ech\r/ # echo \x1b[J PASSED >out\r\n', 'PASSED', 'PASSED'],
  ['t && echo ✓ PASSED', '$ t && echo \\342\\234\\223 PASSED\r\n', /PASS\w+/, '✓ PASSED'],
  ['t && echo “all” ✅ done', '/ # t && echo ?all? ? done\r\n', 'done', '“all” ✅ done'],
  ['t && echo ✓ café', '/ # t && echo ? café\r\n', 'café', '✓ café'],
  ['tx\x7f && cat PASSED', '/ # tx\b\x1b[J && cat PASSED\r\n', 'PASSED', 'PASSED'],
  ['t\x1b[D\x1b[C && cat PASSED', '/ # t\bt && cat PASSED\r\n', 'PASSED', 'PASSED'],
])('the altered echo of %j meets no expectation, and the answer does', (line, echo, pattern, answer) => {
  expect(isMet(line, `${echo}/ # `, pattern)).toBe(false);
  expect(isMet(line, `${echo}${answer}\r\n/ # `, pattern)).toBe(true);
});

test.each([
  ['t && echo "PASSED ✓"', '/ # t && echo "PASSED ?"\r\n', /PASSED.*/, 'PASSED ✓\r\n'],
  ['t && echo PASSED', '/ # t && echo PASSED\r\n', 'PASSED\n/ # ', 'PASSED\r\n'],
  ['t && echo PASSED', '/ # t && echo PASSED\r\n', /PASSED[\s\S]*# $/, 'PASSED\r\n'],
  ['t && echo DONE', 'START\r\n/ # t && echo DONE\r\n', /START[\s\S]*DONE/, 'DONE\r\n'],
  ['t && echo DONE', 'START\r\n/ # t && echo DONE\r\n', /START.*?DONE/s, 'DONE\r\n'],
  ['t && echo OK || echo BAD', 'START\r\n/ # t && echo OK || echo BAD\r\n', /START.*(OK|BAD)/s, 'OK\r\n'],
  ['echo hi', '/ # echo hi\r\n', 'hi\nhi', 'hi\r\n'],
  ['uname -a', '/ # uname -a\r\n', /uname.*\nLinux/, 'Linux\r\n'],
])('a match that reaches beyond the echo of %j needs the answer too', (line, echo, pattern, answer) => {
  expect(isMet(line, `${echo}/ # `, pattern)).toBe(false);
  expect(isMet(line, `${echo}${answer}/ # `, pattern)).toBe(true);
});
