import { InputError } from '../../common/input-error.js';
import { formatSize, KIB } from '../../common/numbers.js';
import { deviceType } from '../device-type.js';

const LARGEST_FLOPPY = 2880 * KIB;

/** A floppy drive with no controller. The guest reaches it only through our firmware. */
export const floppy = deviceType({
  properties: {},
  build(board, { id }) {
    const { name, size } = board.addDrive(id, 'floppy');
    if (size > LARGEST_FLOPPY) {
      throw new InputError(`${name} has ${formatSize(size)}, and a floppy holds at most 2,880 KiB. Try --disk.`);
    }
  },
});
