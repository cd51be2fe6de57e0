import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it } from 'vitest';
import { boot, GuestEndedError, InputError } from '../../../host/index.js';
import { runProgram } from '../../support/cli.js';
import { probeKernel } from '../../support/guests.js';
import { printing, printingRom, probe, runToEnd, THEN } from '../../support/tiny-guests.js';

const END_OF_TRANSMISSION = '\x04';

describe('a machine', () => {
  it('moves only while a call is awaited', async () => {
    await using vm = await boot(probe('spin'));
    expect(vm.instructions).toBe(0);
    await vm.waitFor('probe done');
    const { instructions } = vm;
    await sleep(30);
    expect(vm.instructions).toBe(instructions);
    const before = vm.guestSeconds;
    await vm.runFor(0.001);
    expect(vm.guestSeconds - before).toBeCloseTo(0.001, 6);
  });

  it('looks for each pattern after the last match, also in text that is already there', async () => {
    await using vm = await boot(printing('n=1 n=22 n=333\n', THEN.powerOff));
    for (const digits of ['1', '22', '333']) expect((await vm.waitFor(/n=(\d+)/))[1]).toBe(digits);
  });

  it("rejects with the verdict and the console's tail if the guest ends first", async () => {
    await using vm = await boot(printing('last words\n', THEN.powerOff));
    const error = await vm.waitFor('never').catch((thrown) => thrown);
    expect(error).toBeInstanceOf(GuestEndedError);
    expect(error.result.reason).toBe('poweroff');
    expect(error.message).toMatch(/"never".*poweroff.*last words/s);
  });

  it("outlives a call's timeout and a call's abort", async () => {
    await using vm = await boot(probe('echo'));
    await expect(vm.waitFor('never', { timeout: 0.05 })).rejects.toMatchObject({ name: 'TimeoutError' });
    await expect(vm.waitFor('never', { signal: AbortSignal.timeout(20) })).rejects.toThrow('aborted');
    vm.type(`still here${END_OF_TRANSMISSION}`);
    await vm.waitFor('still here');
    expect((await vm.wait()).reason).toBe('poweroff');
  });

  it.each([
    ['a timeout', () => ({ timeout: 0.05 }), 'timeout'],
    ['a signal that timed out', () => ({ signal: AbortSignal.timeout(50) }), 'timeout'],
    ['a plain abort', () => ({ signal: AbortSignal.abort() }), 'pass'],
  ])('is stopped after a wait that ended in %s', async (_, limits, verdict) => {
    const vm = await boot(probe('echo'));
    await vm.waitFor('never', limits()).catch(() => {});
    expect((await vm.stop()).verdict).toBe(verdict);
  });

  it('passes once a later wait has succeeded', async () => {
    const vm = await boot(probe('echo'));
    await vm.waitFor('never', { timeout: 0.05 }).catch(() => {});
    await vm.waitFor('probe done');
    expect((await vm.stop()).verdict).toBe('pass');
  });

  it('is ended by its own signal', async () => {
    const controller = new AbortController();
    await using vm = await boot(probe('spin', { signal: controller.signal }));
    setTimeout(() => controller.abort(new Error('enough')), 20);
    await expect(vm.wait()).rejects.toThrow('enough');
    await expect(boot(probe('', { signal: controller.signal }))).rejects.toThrow('enough');
  });

  it('can be stopped during a call, and more than once', async () => {
    const vm = await boot(probe('spin'));
    const waiting = expect(vm.waitFor('never')).rejects.toBeInstanceOf(GuestEndedError);
    await sleep(20);
    expect(await vm.stop()).toBe(await vm.stop());
    await waiting;
    expect(() => vm.registers()).toThrow('has been stopped');
  });

  it('shows its registers and memory, also after the end', async () => {
    await using vm = await boot(printing('abc', THEN.halt));
    await vm.wait();
    expect(vm.registers()).toMatchObject({ cs: 0xf000n, rax: 0x63n, rsi: 0x103n });
    expect(Buffer.from(vm.readMemory(0xf0100, 3)).toString()).toBe('abc');
    expect(() => vm.readMemory(16 * 2 ** 20 - 1, 2, { physical: true })).toThrow(RangeError);
  });

  it('gives its console as a stream', async () => {
    await using vm = await boot(printing('né\r\n', THEN.powerOff));
    const text = new Response(vm.console()).text();
    await vm.wait();
    expect(await text).toBe('né\r\n');
  });

  it('waits for a slow consumer, and loses nothing', async () => {
    const line = `${'x'.repeat(9999)}\n`;
    let [bytes, busy, overlaps] = [0, false, 0];
    const onOutput = async (chunk: Uint8Array) => {
      bytes += chunk.length;
      overlaps += Number(busy);
      busy = true;
      await sleep(5);
      busy = false;
    };
    await using vm = await boot(printing(line, THEN.again, { onOutput }));
    for (let count = 0; count < 10; count++) await vm.waitFor('\n');
    expect([bytes, overlaps]).toEqual([10 * line.length, 0]);
  });

  it("passes on its consumer's error", async () => {
    const onOutput = () => Promise.reject(new Error('disk on fire'));
    await expect((await boot(printing('x', THEN.spin, { onOutput }))).wait()).rejects.toThrow('disk on fire');
  });

  it('runs beside another', async () => {
    await using spinning = await boot(probe('spin'));
    const never = spinning.wait();
    expect((await runToEnd(probe())).reason).toBe('poweroff');
    expect(spinning.result).toBeUndefined();
    expect(await spinning.stop()).toBe(await never);
  });

  it('refuses a missing file', async () => {
    await expect(boot({ kernel: 'no/such/file' })).rejects.toEqual(new InputError('no/such/file does not exist.'));
  });
});

it('input gives the same run however it is cut into chunks', async () => {
  const text = `${'0123456789'.repeat(30)}${END_OF_TRANSMISSION}`;
  async function* inChunks(size: number) {
    for (let start = 0; start < text.length; start += size) yield text.slice(start, start + size);
  }
  const [whole, cut] = [
    await runToEnd(probe('echo', { input: inChunks(1000) })),
    await runToEnd(probe('echo', { input: inChunks(7) })),
  ];
  expect(whole.output).toContain(text.slice(0, -1));
  expect([cut.output, cut.instructions]).toEqual([whole.output, whole.instructions]);
});

describe('memory stays bounded', () => {
  /** Runs a script with the built package, in a process of its own, and gives what it prints. */
  async function measure(script: string) {
    const { stdout, stderr } = await runProgram(process.execPath, ['--input-type=module', '-e', script]);
    expect(stderr).toBe('');
    return JSON.parse(stdout);
  }

  it('over 200 boots that each fill 16 MiB', async () => {
    const peak = await measure(`
      import { boot } from 'zeropage';
      const [initrd, kept] = [new Uint8Array(16 * 2 ** 20).fill(1), []];
      for (let count = 0; count < 200; count++) {
        const vm = await boot({ kernel: ${JSON.stringify(probeKernel())}, initrd });
        await vm.waitFor('probe kernel');
        await vm.stop();
        kept.push(vm);
      }
      console.log(process.resourceUsage().maxRSS * 1024);`);
    expect(peak).toBeLessThan((200 * 16 * 2 ** 20) / 5);
  });

  it('while a guest prints without end', async () => {
    const rom = Buffer.from(printingRom('x'.repeat(50_000), THEN.again)).toString('base64');
    const [early, late] = await measure(`
      import { boot } from 'zeropage';
      import { setFlagsFromString } from 'node:v8';
      import { runInNewContext } from 'node:vm';
      setFlagsFromString('--expose-gc');
      const vm = await boot({ bios: Buffer.from('${rom}', 'base64'), expectRegex: 'never', failOn: 'xy' });
      const held = [];
      // The guest prints a byte per microsecond, so the transcript reaches its size limit in the first 4.5 seconds.
      for (const seconds of [4.5, 3]) {
        await vm.runFor(seconds);
        runInNewContext('gc')();
        held.push(process.memoryUsage().heapUsed + process.memoryUsage().arrayBuffers);
      }
      console.log(JSON.stringify(held));`);
    expect(late - early).toBeLessThan(2 * 2 ** 20);
  });
});
