import { readFileSync } from 'node:fs';
import { planFirmware } from '../../bios/plan.js';
import { TICKS_PER_SECOND } from '../../common/time.js';
import { loadHardware } from '../../devices/hardware.js';
import { Machine } from '../../host/machine/machine.js';
import { checkOptions } from '../../host/options/settings.js';
import { bootRequest } from '../../host/session/request.js';
import { coreUnderTest } from '../support/core.js';

/**
 * Builds a machine that translates code almost at once, and collects the text that it prints. By default its core has
 * assertions and bounds checks.
 */
export async function buildMachine(options) {
  const settings = checkOptions(options);
  const firmware = await planFirmware(bootRequest(settings, (name) => ({ name, bytes: readFileSync(name) })));
  const hardware = await loadHardware(settings.description);
  const bytes: number[] = [];
  const config = { module: coreUnderTest(), hardware, firmware, engine: settings.engine, seed: 0n, translateAfter: 2 };
  const machine = new Machine(config, { serialOutput: (byte) => bytes.push(byte) });
  machine.setSchedule(options.schedule ?? 0);
  return { machine, takeOutput: () => Buffer.from(bytes.splice(0)).toString() };
}

/**
 * Runs until the guest ends, or for one guest second. Each call of `advance` runs one slice of that time, so `advance`
 * decides how the run is divided.
 */
export function finish(machine: Machine, advance = () => machine.run(TICKS_PER_SECOND)) {
  for (;;) {
    const { kind } = advance();
    const goesOn = ['deadline', 'idle', 'stopped', 'instruction-limit'].includes(kind);
    if (!goesOn || machine.ticks >= TICKS_PER_SECOND)
      return { kind, instructions: machine.core.instructions, ticks: machine.ticks };
  }
}

/** Saves the machine's whole state, and returns a function that restores it. */
export function keepState(machine: Machine) {
  const { ram } = machine.core;
  const state = machine.save();
  const pages = new Map(ram.writtenPages().map((address) => [address, ram.read(address, 4096)]));
  ram.takeRecentlyWrittenPages();
  return () => {
    machine.load(state);
    for (const address of ram.takeRecentlyWrittenPages())
      ram.write(address, pages.get(address) ?? new Uint8Array(4096));
  };
}

/** Returns a function that runs the guest from power-on under a given schedule. */
export async function runMachine(options) {
  const { machine, takeOutput } = await buildMachine(options);
  const rewind = keepState(machine);
  return (schedule: number) => {
    rewind();
    machine.setSchedule(schedule);
    return { ...finish(machine), output: takeOutput() };
  };
}
