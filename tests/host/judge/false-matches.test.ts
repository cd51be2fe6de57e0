import { expect, test } from 'vitest';
import { TypedText } from '../../../host/judge/console/echo.js';
import { matchOnScreen } from '../../../host/judge/console/screen-search.js';
import { Transcript } from '../../../host/judge/console/transcript.js';
import { CommandLineCopy } from '../../../host/judge/linux/index.js';
import { Echoes } from '../../../host/judge/verdict/echoes.js';
import { searchPastEcho } from '../../../host/judge/verdict/expectations.js';

/** Prints the echo and the answer a byte at a time. Returns what was printed when the pattern was met, if it was. */
function whenMet(line: string, answer: string, pattern: string | RegExp) {
  const transcript = new Transcript();
  const typed = new TypedText(transcript);
  typed.add(Buffer.from(`${line}\n`));
  const echoes = new Echoes(typed, new CommandLineCopy(transcript, ''));
  const search = searchPastEcho(transcript, pattern, 0, echoes);
  const echo = `/ # ${line}\n`;
  const bytes = Buffer.from(echo + answer);
  for (const [index, byte] of bytes.entries()) {
    transcript.push(byte, 'program');
    if (search.advance(index === bytes.length - 1)) return { console: transcript.slice(echo.length), screen: true };
  }
  return { screen: matchOnScreen(echoes.blank(echo + answer, pattern), pattern) !== undefined };
}

// The messages are those of busybox, coreutils, kmod, iproute2, GRUB and U-Boot.
test.each<[string, string, string | RegExp]>([
  ['ls /dev/vda', 'ls: /dev/vda: No such file or directory', '/dev/vda'],
  ['ls /dev/vda', 'ls: /dev/vda: No such file or directory', /vda\b/],
  ['ls /dev/vda', 'ls: /dev/vda: No such file or directory', /^.*\/dev\/vda.*$/],
  ['ls /dev/vda', "ls: cannot access '/dev/vda': No such file or directory", 'vda'],
  ['ls /dev/vda', 'ls: cannot access ‘/dev/vda’: No such file or directory', 'vda'],
  ['selftest --all', '/bin/sh: selftest: not found', 'selftest'],
  ['./selftest --all', '-bash: ./selftest: Permission denied', 'selftest'],
  ['mount /dev/vda /mnt', 'mount: mounting /dev/vda on /mnt failed: Invalid argument', '/mnt'],
  ['mount /dev/vda /mnt', "[    0.336029] /dev/vda: Can't open blockdev", '/dev/vda'],
  ['blockdev /dev/vda', '/dev/vda: No such file or directory', '/dev/vda'],
  ['modprobe dummy', 'modprobe: FATAL: Module dummy not found in directory /lib/modules', 'dummy'],
  ['insmod /my.ko', "insmod: can't insert '/my.ko': invalid module format", 'my.ko'],
  ['ip link show eth0', 'Device "eth0" does not exist.', 'eth0'],
  ['ip link set eth0 up', 'Cannot find device "eth0"', 'eth0'],
  ['ifconfig eth0', 'ifconfig: eth0: error fetching interface information: Device not found', 'eth0'],
  ['ls /vmlinuz', "error: file `/vmlinuz' not found.", 'vmlinuz'],
  ['bootefi hello', "Unknown command 'bootefi' - try 'help'", 'bootefi'],
])('after %j, the message %j does not meet %s, and a later answer does', (line, message, pattern) => {
  expect(whenMet(line, `${message}\n/ # `, pattern)).toEqual({ screen: false });
  expect(whenMet(line, message, pattern)).toEqual({ screen: false });
  expect(whenMet(line, `${message}\nhave ${line}\n`.replace(/have (\S+) /, 'have $1, '), pattern).console).toContain(
    'have',
  );
});

test.each<[string, string, string, string]>([
  ['ls /dev/vda', '/dev/vda\n', '/dev/vda', '/dev/vda\n'],
  ['t && echo PASSED', 'PASSED\n', 'PASSED', 'PASSED'],
  ['ls -l /dev/vda', 'brw------- 254, 0 /dev/vda\n', '/dev/vda', 'brw------- 254, 0 /dev/vda\n'],
  ['ls /x', 'ls: /x: No such file or directory\n', '/x: No such', 'ls: /x: No such'],
  ['ls /x', 'ls: /x: No such file or directory\n', 'directory', 'ls: /x: No such file or directory'],
  ['t || echo "t: disk not found"', 't: disk not found\n', 'disk', 't: disk not found\n'],
  ['t disk', 't: disk works\n/ # ', 'disk', 't: disk works\n'],
  ['t disk', 't: disk> ', 'disk', 't: disk> '],
])('after %j, the answer %j meets %j', (line, answer, pattern, shown) => {
  expect(whenMet(line, answer, pattern).console).toBe(shown);
});

test.each<[string, string, string | RegExp, string]>([
  ['set -x; [ "$r" = PASSED ]', "+ '['  '=' PASSED ]", 'PASSED', 'PASSED'],
  [
    'mount /dev/vda /mnt; mount',
    'mount: mounting /dev/vda on /mnt failed: No such device',
    '/dev/vda on /mnt',
    '/dev/vda on /mnt type ext4',
  ],
  ['set -x; t PASSED', '+ t PASSED', 'PASSED', 'PASSED'],
  ['./script', '+ grep -q PASSED /log', /PASS\w+/, 'PASSED'],
  ['./script', 'not ok 1 boots', 'ok 1 boots', 'ok 1 boots'],
  ['./script', 'self-test NOT OK', 'OK\n', 'self-test OK'],
  ['./script', 'disk BROKEN', 'OK', 'disk OK'],
  ['./script', '100% packet loss', '0% packet loss', '0% packet loss'],
  ['./script', '15 passed', /5 passed/, '5 passed'],
  ['./script', 'unit inactive', 'active', 'unit active'],
  ['./script', 'disk unmounted', 'mounted', 'disk mounted'],
  ['./script', 'link is not ready', 'ready', 'link is ready'],
  ['./script', '<zpm69qhi|:0<zpm69qhi]', /\d+/, '0'],
  ['./script', 'Results: 3 passed, 10 failed', /Results:.*0 failed/, 'Results: 10 passed, 0 failed'],
  ['./script', 'eth0: link not ready', /eth0.*ready/, 'eth0: not ready, ready'],
  ['./script', 'not ok 1 - x', /.*ok 1/, 'ok 1 - x'],
  ['./script', 'signature not verified', 'verified', 'signature verified'],
  ['./script', 'link is not yet ready', 'ready', 'link is ready'],
  ['./script', 'status: NOT_OK', 'OK', 'status: OK'],
  ['./script', '10 failed', /all passed|0\s+(failed|failures)/, '0 failed'],
  ['./script', '100% packet loss', /0(\.0)?% packet loss/, '0% packet loss'],
  ['./script', 'sshd: inactive', /sshd.*(active|running)/, 'sshd: active'],
  ['./script', 'test: not ok', /test.*\b[Oo][Kk]\b/, 'test: ok'],
  ['./script', 'test: not ok', ' ok', 'test: ok'],
  ['./script', "disk isn't ready", /disk .* ready/, 'disk is ready'],
  ['./script', 'upload unsuccessful', 'successful', 'upload successful'],
  ['./script', '5 passed, 10 failed', '0 failed', '15 passed, 0 failed'],
])('after %j, the line %j does not meet %s, and %j does', (line, wrong, pattern, right) => {
  expect(whenMet(line, `${wrong}\n/ # `, pattern)).toEqual({ screen: false });
  expect(whenMet(line, `${wrong}\n${right}\n`, pattern).console).toContain(`${wrong}\n${right.slice(0, 6)}`);
});

test.each<[string, RegExp]>([
  ['10 failed', /(\d+) failed/],
  ['10 failed', /[0-9]+ failed/],
  ['20 passed, 0 failed', /20 passed, 0 failed/],
  ['10 passed, 0 failed', /\d+ passed, 0 failed/],
  ['not ok 1', /(not )?ok (\d+)/],
  ['not ok 1', /^(.*)ok \d/],
  ['Not found', /[Nn]ot found/],
  ['sshd: inactive', /sshd: (in)?active/],
  ['sshd: inactive', /sshd: (active|inactive)/],
  ['Unpacking initramfs', /[Uu]npacking [Ii]nitramfs/],
])('the line %j meets %s, which allows for it', (line, pattern) => {
  expect(whenMet('./script', `${line}\n`, pattern).console).toBe(`${line}\n`);
});
