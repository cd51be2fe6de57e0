import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { expect, onTestFinished, test } from 'vitest';
import { CLI, zeropage } from '../support/cli.js';

test('the network is up when the command starts', async () => {
  const script = 'ping -qc 1 -W 1 10.0.2.2 >/dev/null && cat /etc/resolv.conf && ip route | head -1';
  const run = await zeropage(['run', '--net', 'isolated', '--', 'sh', '-c', script]);
  expect(run).toMatchObject({
    stdout: expect.stringMatching(/^nameserver 10.0.2.3\ndefault via 10.0.2.2 /),
    status: 0,
  });
});

test('a forwarded port is opened once and leads to the command, which reaches the host', async () => {
  const server = createServer((_, response) => response.end('from the host'));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const script = `wget -q -O /tmp/index.html http://10.0.2.2:${server.address().port}/ && httpd -h /tmp && echo && read -r _`;
  const child = spawn(process.execPath, [CLI, 'run', '--net', 'host', '--forward', '0:80', '--', 'sh', '-c', script]);
  onTestFinished(() => void [server.close(), child.kill()]);
  let errors = '';
  child.stderr.on('data', (chunk) => {
    errors += chunk;
  });
  await Promise.race([once(child.stdout, 'data'), once(child, 'exit')]);
  const addresses = errors.match(/127\.0\.0\.1:\d+/g);
  expect(addresses, errors).toHaveLength(1);
  expect(await (await fetch(`http://${addresses[0]}/`)).text()).toBe('from the host');
  child.stdin.write('\n');
  expect(await once(child, 'exit')).toEqual([0, null]);
});

test('a kernel with no driver for the card is refused before it boots', async () => {
  const run = await zeropage(['run', 'cloud-amd64', '--net', 'isolated', '--nic', 'e1000', '--', 'true']);
  expect(run).toMatchObject({ status: 2, stderr: expect.stringContaining('CONFIG_E1000') });
});
