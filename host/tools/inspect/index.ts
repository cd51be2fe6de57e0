import { chooseFirmware } from '../../../bios/choice.js';
import type { BootRequest, NamedBytes } from '../../../bios/firmware.js';
import { entryAddress } from '../../../bios/load/enter.js';
import { readImage } from '../../../bios/load/image.js';
import { Loader } from '../../../bios/load/index.js';
import { memoryMap, splitRam } from '../../../bios/memory-map.js';
import { InputError } from '../../../common/input-error.js';
import { factsOf } from './facts.js';
import type { Inspection } from './inspection.js';

/**
 * Describes a kernel image. Throws an `InputError` if the file is not a kernel. A kernel that cannot boot as requested
 * is still described.
 */
export function inspect(kernel: NamedBytes, request: BootRequest): Inspection {
  const image = readImage(kernel, request.entry);
  const { kind, entries } = image;
  const inspection: Inspection = { file: kernel.name, size: kernel.bytes.length, kind, entries, ...factsOf(image) };
  try {
    const choice = chooseFirmware({ ...request, kernel });
    if (choice.firmware !== 'pc' || !choice.image) return inspection;
    const loader = new Loader(choice.image, request);
    inspection.leastMemory = loader.leastMemory();
    const plan = loader.plan(request.memory);
    inspection.layout = {
      memory: request.memory,
      entry: choice.entry,
      entryAddress: entryAddress(plan.entry),
      memoryMap: memoryMap(splitRam(request.memory, request.ramRule)),
      regions: plan.regions.map(({ name, start, size }) => ({ name, start, size })),
    };
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    inspection.problem = error.message;
  }
  return inspection;
}
