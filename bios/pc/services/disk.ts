/** INT 13h. The BIOS has no driver for the board's virtio disks, and says that there is no drive. */
import type { BiosCall, Service } from '../call.js';
import { readDataArea, updateDataArea } from '../data-area.js';

const INVALID_DRIVE = 0x01;
const NO_SUCH_DRIVE = 0x00;

function noDrive(call: BiosCall): void {
  updateDataArea(call.memory, { diskStatus: INVALID_DRIVE });
  call.fail(INVALID_DRIVE);
}

function lastStatus(call: BiosCall): void {
  const { diskStatus } = readDataArea(call.memory);
  if (diskStatus) call.fail(diskStatus);
  else call.succeed({ ah: 0 });
}

function parameters(call: BiosCall): void {
  const drives = 0;
  call.set({ dl: drives });
  noDrive(call);
}

export const disk: Service = {
  functions: {
    '00h': { name: 'reset drive', run: noDrive },
    '01h': { name: 'last status', run: lastStatus },
    '02h': { name: 'read sectors', run: noDrive },
    '03h': { name: 'write sectors', run: noDrive },
    '08h': { name: 'drive parameters', run: parameters },
    '15h': { name: 'drive type', run: (call) => call.succeed({ ah: NO_SUCH_DRIVE }) },
    '41h': { name: 'check for extensions', run: noDrive },
  },
  otherwise: noDrive,
};
