/** The two loader hooks of the Linux boot protocol: realmode_swtch and code32_start. */
import { concat, littleEndian } from '../../common/bytes.js';
import { InputError } from '../../common/input-error.js';
import type { BootHooks } from '../firmware.js';
import { CODE32_HOOK, HOOK_SIZE, REAL_MODE_HOOK } from '../layout.js';
import type { Placement } from '../load/placement.js';
import type { SetupHeader } from './header.js';
import { type LinuxImage, requireProtocol } from './image.js';

const JUMP_NEAR = 0xe9;
const JUMP_SIZE = 5;
const MAX_HOOK_CODE = HOOK_SIZE - JUMP_SIZE;

/**
 * Places the hooks' code, and returns the header fields that point at it. `kernelEntry` is the value that code32_start
 * would have without a hook.
 */
export function placeHooks(
  placement: Placement,
  image: LinuxImage,
  bits: number,
  { realmodeSwtch, code32Start }: BootHooks,
  kernelEntry: number,
): Partial<SetupHeader> {
  const check = (name: string, code: Uint8Array, runs: boolean): void => {
    requireProtocol(image, 0x200, `a ${name} hook`);
    if (!runs) throw new InputError(`the ${name} hook would never run with entry ${bits}. Use entry 16.`);
    if (code.length === 0 || code.length > MAX_HOOK_CODE) {
      throw new InputError(`the ${name} hook has ${code.length} bytes, and one takes 1 to ${MAX_HOOK_CODE}.`);
    }
  };

  const fields: Partial<SetupHeader> = {};
  if (realmodeSwtch) {
    check('realmode_swtch', realmodeSwtch, bits === 16);
    placement.putBytes('realmode_swtch hook', REAL_MODE_HOOK, realmodeSwtch);
    // The field is a far pointer, with the segment in its high half and an offset of zero.
    fields.realmodeSwtch = (REAL_MODE_HOOK >> 4) << 16;
  }
  if (code32Start) {
    check('code32_start', code32Start, bits !== 64);
    const distance = kernelEntry - (CODE32_HOOK + code32Start.length + JUMP_SIZE);
    placement.putBytes('code32_start hook', CODE32_HOOK, concat([code32Start, [JUMP_NEAR], littleEndian(distance, 4)]));
    fields.code32Start = CODE32_HOOK;
  }
  return fields;
}
