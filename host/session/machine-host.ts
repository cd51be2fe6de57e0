/** Passes what a running machine reports to the parts of its session. */
import { codeAddress, exceptionChain, formatException } from '../judge/report/exceptions.js';
import type { MachineHost } from '../machine/config.js';
import type { Machine } from '../machine/machine.js';
import type { Settings } from '../options/settings.js';
import type { Output } from './output.js';

export interface Listener extends Required<Pick<MachineHost, 'serialOutput' | 'serialInput' | 'deviceOutput'>> {
  exception(vector: number, errorCode: number | undefined): void;
  /** If this returns a promise, the guest is paused until it resolves. */
  auxiliaryOutput(byte: number, port: number): unknown;
  /** Takes a warning from the firmware or a device, such as that the guest has broken a rule of UEFI. */
  warn(line: string): void;
  machine(): Machine;
  /** True while a debugger makes the machine repeat a part of the run. Its events have been passed on before. */
  isRepeating(): boolean;
}

function describeException(machine: Machine): string {
  const chain = exceptionChain(machine).map(formatException).reverse().join(' while delivering ');
  const { cpu, cpus } = machine.core;
  const where = cpus.count > 1 ? `on CPU ${cpus.running} ` : '';
  return `exception ${where}at ${codeAddress(cpu)}: ${chain}`;
}

export function machineHost({ trace, onTrace }: Settings, output: Output, listener: Listener): MachineHost {
  const deliver = (consume: () => unknown): void => {
    if (!listener.isRepeating() && output.deliver(consume)) listener.machine().requestStop();
  };
  const traceLine = (line: string): void => {
    output.flush();
    deliver(() => onTrace?.(line));
  };
  const tracer = (name: (typeof trace)[number]): typeof traceLine | undefined =>
    trace.includes(name) ? traceLine : undefined;
  return {
    serialOutput: (byte, isDebugcon) => {
      if (!listener.isRepeating()) listener.serialOutput(byte, isDebugcon);
    },
    serialInput: (bytes) => {
      if (!listener.isRepeating()) listener.serialInput(bytes);
    },
    auxiliaryOutput: (byte, port) => deliver(() => listener.auxiliaryOutput(byte, port)),
    deviceOutput: (id, message) => {
      if (!listener.isRepeating()) listener.deviceOutput(id, message);
    },
    exception: (vector, errorCode) => {
      if (listener.isRepeating()) return;
      listener.exception(vector, errorCode);
      tracer('exceptions')?.(describeException(listener.machine()));
    },
    warn: (line) => {
      output.flush();
      listener.warn(line);
    },
    trace: { bios: tracer('bios'), efi: tracer('efi'), tpm: tracer('tpm'), launch: tracer('launch') },
  };
}
