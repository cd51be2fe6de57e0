/** Runs firmware on a machine with no session around it, and reads what the probe kernel prints. */

import type { BootRequest } from '../../bios/firmware.js';
import { planFirmware } from '../../bios/plan.js';
import { TICKS_PER_SECOND } from '../../common/time.js';
import { Machine } from '../../host/machine/machine.js';
import { coreUnderTest } from '../support/core.js';
import { DEFAULT_HARDWARE } from '../support/hardware.js';

export async function powerOn(request: BootRequest) {
  const [serial, trace, warnings] = [[] as number[], [] as string[], [] as string[]];
  const config = {
    module: coreUnderTest(),
    hardware: DEFAULT_HARDWARE,
    firmware: await planFirmware(request),
    engine: 'jit',
    seed: 0n,
  } as const;
  const host = {
    serialOutput: (byte: number) => serial.push(byte),
    warn: (line: string) => warnings.push(line),
    trace: { bios: (line: string) => trace.push(line) },
  };
  return {
    machine: new Machine(config, host),
    config,
    host,
    trace,
    warnings,
    output: () => Buffer.from(serial).toString(),
  };
}

/**
 * Parses the probe's `topic: name=hex ...` lines into numbers. `all` returns each line of a topic, and `one` merges a
 * topic's lines into one object.
 */
export function parseProbe(text: string) {
  const lines = text.split('\r\n');
  const texts = (topic: string) =>
    lines.filter((line) => line.startsWith(`${topic}: `)).map((line) => line.slice(topic.length + 2));
  const all = (topic: string): Record<string, number>[] =>
    texts(topic).map((line) =>
      Object.fromEntries(line.split(' ').map((pair) => [pair.split('=')[0], Number.parseInt(pair.split('=')[1], 16)])),
    );
  const one = (topic: string): Record<string, number> => Object.assign({}, ...all(topic));
  return { text, texts, all, one, commandLine: texts('cmdline')[0] };
}

export async function runProbe(request: BootRequest) {
  const { machine, output, trace } = await powerOn(request);
  const event = machine.run(TICKS_PER_SECOND);
  if (event.kind !== 'poweroff') throw new Error(`the probe ended with ${event.kind}, after:\n${output()}`);
  return { ...parseProbe(output()), machine, trace };
}

export function fnv1a(bytes: Uint8Array) {
  return bytes.reduce((hash, byte) => Math.imul(hash ^ byte, 0x01000193) >>> 0, 0x811c9dc5);
}
