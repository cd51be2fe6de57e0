/** Tests Linux on each network card, against servers that these tests start on loopback. */
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { type BootOptions, boot } from '../../host/index.js';
import { collectModules, loadModulesScript } from '../../images/modules.js';
import { zeropage } from '../support/cli.js';
import { probeKernel, scriptedGuest, stockImage } from '../support/guests.js';
import { scratchFile, scratchFolder } from '../support/scratch.js';
import { runToEnd } from '../support/tiny-guests.js';
import { requireTool } from '../support/tools.js';

const DATA = createHash('shake256', { outputLength: 20 * 2 ** 20 }).digest();
const md5 = (bytes: Uint8Array) => createHash('md5').update(bytes).digest('hex');
const LEASE = `#!/bin/sh
[ "$1" = bound ] && ip address add $ip/$mask dev eth0 && ip route add default via $router && echo lease $ip $router $dns`;

/**
 * A guest that gets a DHCP lease, and then runs a script. The cloud kernel has no e1000 driver, so that card needs
 * another kernel.
 */
async function guest(script: string, nic = 'virtio', more: BootOptions = {}): Promise<BootOptions> {
  const name = nic === 'virtio' ? 'cloud-amd64' : 'amd64';
  const wanted = nic === 'virtio' ? ['virtio_pci', 'virtio_net'] : ['e1000'];
  const modules = await collectModules((await stockImage(name)).modules, wanted);
  const files = [...modules.files, { path: 'lease', data: LEASE, mode: 0o100755 }];
  const start = `${loadModulesScript(modules)}\ndmesg -n 1; ip link set lo up; ip link set eth0 up; udhcpc -q -n -s /lease`;
  const { kernel, initrd } = await scriptedGuest(name, `${start}\n${script}`, files);
  return { kernel, initrd, nic: nic as 'virtio', timeout: 0, guestTimeout: 200, ...more };
}

/** A server that answers /slow after a second, returns the digest of a POST's body, and otherwise serves `DATA`. */
async function webServer() {
  const server = createServer(async (request, response) => {
    if (request.url === '/slow') setTimeout(() => response.end('worth the wait\n'), 1000);
    else if (request.method === 'POST') response.end(`posted ${md5(Buffer.concat(await request.toArray()))}\n`);
    else response.end(request.url === '/part' ? DATA.subarray(0, 2 ** 21) : DATA);
  });
  const seen = { connections: 0, port: 0, close: () => void server.close().closeAllConnections() };
  server.on('connection', () => seen.connections++);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(seen.close);
  return Object.assign(seen, { port: server.address().port });
}

test.each([
  ['virtio', {}],
  ['virtio', { append: 'virtio_pci.force_legacy=1', machine: 'pc' }],
  ['e1000', {}],
])('%s %j gets a lease, and moves 20 MiB each way', async (nic, options) => {
  const { port } = await webServer();
  const script = `wget -q -O /data http://10.0.2.2:${port}/ && echo got $(md5sum < /data)
    (printf 'POST / HTTP/1.1\\r\\nHost: x\\r\\nConnection: close\\r\\nContent-Length: ${DATA.length}\\r\\n\\r\\n'; cat /data) | nc 10.0.2.2 ${port}
    timeout 60 wget -q -O - http://10.0.2.2:${port}/slow
    ping -c 1 -s 4000 10.0.2.2`;
  const { verdict, output } = await runToEnd(await guest(script, nic, { net: 'host', ...options }));
  expect(output).toContain('lease 10.0.2.15 10.0.2.2 10.0.2.3');
  for (const text of [`got ${md5(DATA)}`, `posted ${md5(DATA)}`, 'worth the wait', '4008 bytes from 10.0.2.2']) {
    expect(output.slice(output.indexOf('lease'))).toContain(text);
  }
  expect(verdict).toBe('pass');
});

test('an isolated guest reaches nothing, has TFTP, and repeats', async (context) => {
  const server = await webServer();
  const tftp = join(scratchFile('boot/file', DATA.subarray(0, 300_000)), '../..');
  const pcap = join(scratchFolder(), 'run.pcap');
  const script = `wget -O - http://10.0.2.2:${server.port}/; nslookup example.test 10.0.2.3
    tftp -g -b 1400 -r boot/file -l /file 10.0.2.2 && echo tftp $(md5sum < /file); tftp -g -r ../run.pcap -l /x 10.0.2.2`;
  const options = await guest(script, 'virtio', { net: 'isolated', tftp });
  const [first, second] = [await runToEnd({ ...options, pcap }), await runToEnd(options)];
  for (const text of ['Connection refused', 'NXDOMAIN', `tftp ${md5(DATA.subarray(0, 300_000))}`, 'File not found']) {
    expect(first.output.slice(first.output.indexOf('lease'))).toContain(text);
  }
  expect([second.output, second.instructions, server.connections]).toEqual([first.output, first.instructions, 0]);

  const packets = execFileSync(requireTool(context, 'tcpdump'), ['-tt', '-vv', '-n', '-r', '-'], {
    input: readFileSync(pcap),
    encoding: 'utf8',
    stdio: 'pipe',
  });
  expect(packets).toMatch(/^\d{1,2}\.\d{6} /);
  expect(packets).toMatch(/10\.0\.2\.2\.67 > 255\.255\.255\.255\.68: \[udp sum ok\] BOOTP\/DHCP, Reply/);
  expect(packets).toMatch(/Flags \[R\.\], cksum \w+ \(correct\)/);
  expect(packets).not.toMatch(/incorrect|bad cksum/);
});

test('a recorded download replays with the server gone', async () => {
  const server = await webServer();
  const record = join(scratchFolder(), 'run.rec');
  const options = await guest(`wget -q -O - http://10.0.2.2:${server.port}/part | md5sum`, 'virtio', { net: 'host' });
  const first = await runToEnd({ ...options, record });
  expect(first.output).toContain(md5(DATA.subarray(0, 2 ** 21)));
  const second = await runToEnd({ replay: record });
  expect([second.output, second.instructions, server.connections]).toEqual([first.output, first.instructions, 1]);
});

test("the host and the API reach the guest's ports, and a snapshot resets what is open", async () => {
  const script = `mkdir /www; echo a page > /www/index.html; httpd -h /www; nc -ll -p 7 -e cat & sleep 0.1; echo serving; sleep 150`;
  const messages: string[] = [];
  const onMessage = (line: string) => messages.push(line);
  await using vm = await boot(await guest(script, 'virtio', { net: 'isolated', forward: '0:80', onMessage }));
  await vm.waitFor('serving');
  const stop = new AbortController();
  const running = vm.runFor(100, { signal: stop.signal }).catch(() => {});
  const page = await fetch(`http://${/127\.0\.0\.1:\d+/.exec(messages[0])?.[0]}/`);
  expect(await page.text()).toBe('a page\n');
  stop.abort();
  await running;

  await expect(vm.connect(9)).rejects.toMatchObject({ code: 'ECONNREFUSED' });
  const connection = await vm.connect(7);
  const sent = DATA.subarray(0, 3 * 2 ** 20);
  const writing = connection.write(sent).then(() => connection.end());
  const chunks = [];
  for await (const chunk of connection) chunks.push(chunk);
  await writing;
  expect(md5(Buffer.concat(chunks))).toBe(md5(sent));

  await vm.connect(7);
  await using copy = await boot({ restore: await vm.snapshot(), onMessage });
  expect(messages.slice(1)).toEqual([
    expect.stringMatching(/will be reset when/),
    expect.stringMatching(/reset, as a snapshot/),
  ]);
  const again = await copy.connect(7);
  await again.write('still here');
  expect(Buffer.from(await again.read()).toString()).toBe('still here');
});

test('a port that is in use, and options that need a network, are refused by name', async () => {
  const { port } = await webServer();
  const refused = async (...args: string[]) => {
    const { status, stderr } = await zeropage(['boot', probeKernel(), ...args]);
    expect(status).toBe(2);
    return stderr;
  };
  expect(await refused('--net', 'isolated', '--forward', `${port}:80`)).toContain(`port ${port}: it is in use`);
  expect(await refused('--forward', '2222:22')).toContain('--forward needs --net');
  expect(await refused('--net', 'host', '--forward', '22')).toContain('HOSTPORT:GUESTPORT');
});

test("a snapshot of a guest with the host's network does not bring that network with it", async () => {
  await using vm = await boot({ kernel: probeKernel(), memory: 16, net: 'host' });
  const restore = await vm.snapshot();
  await expect(boot({ restore })).rejects.toThrow('was saved with --net host');
  expect((await runToEnd({ restore, net: 'host' })).verdict).toBe('pass');
});

test('the default guest says that it has no driver for the card', async () => {
  const lines: string[] = [];
  await (await boot({ net: 'isolated', onMessage: (line) => lines.push(line) })).stop();
  expect(lines).toContainEqual(expect.stringContaining('zeropage run loads the driver'));
});
