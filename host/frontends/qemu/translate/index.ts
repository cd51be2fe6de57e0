/** Translates a QEMU command line into a `Plan` (plan.ts). Translation opens no socket and writes no file. */
import type { Line } from '../line/line.js';
import { declareChardevs } from './chardevs.js';
import { controlOf } from './control.js';
import { translateCpu } from './cpu.js';
import { addDevices } from './devices.js';
import { Draft } from './draft.js';
import { Drives } from './drives.js';
import { addFwCfgFiles, addSmbiosFields, bootOf, chooseBiosConsole } from './firmware.js';
import { applyMachineProperties, boardOf, checkNuma, cpuCountOf, memoryOf } from './machine.js';
import { Networks } from './networks.js';
import { declareFolders, declareObjects, declareTpm } from './objects.js';
import type { Plan } from './plan.js';

/** Throws an `InputError` for any option that is mistyped or not supported. */
export function translate(line: Line): Plan {
  const warnings = new Set(line.warnings);
  const warn = (text: string): void => void warnings.add(text);
  const control = controlOf(line, warn);
  const machine = line.merged(['machine', 'M'], 'type');
  const draft = new Draft(line, boardOf(machine), warn);
  applyMachineProperties(draft, machine);
  checkNuma(draft);

  declareChardevs(draft);
  declareTpm(draft);
  const drives = new Drives(draft);
  const networks = new Networks(draft);
  const boardCards = networks.declare();
  const memorySizes = declareObjects(draft, networks);
  const folders = declareFolders(draft);
  addDevices({ draft, drives, networks, folders, serialBuses: new Map(), actions: control.actions }, boardCards);
  addFwCfgFiles(draft);
  addSmbiosFields(draft);

  const boot = bootOf(draft, drives, machine);
  chooseBiosConsole(draft, boot);
  const bootOrder = drives.bootOrder();
  const description = {
    board: draft.board,
    cpu: translateCpu(line.last('cpu'), warn),
    cpus: cpuCountOf(line, warn),
    memory: memoryOf(draft, memorySizes.get(machine.text('memory-backend') ?? '')),
    devices: draft.devices,
    ...(!boot.kernel && { bootOrder }),
  };
  machine.finish();
  drives.warnOfUnused();
  networks.warnOfUnused();
  return { ...draft.backings, description, boot, control, warnings: [...warnings] };
}
