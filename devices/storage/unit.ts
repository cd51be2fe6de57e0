/** The properties of a drive's description that are the same for every controller. */
import { utf8 } from '../../common/bytes.js';
import { flag, oneOf, optional, type Property, text, upTo } from '../device-type.js';

const serialNumber: Property<string> = (value): value is string => text(value) && /^[ -~]{0,36}$/.test(value);

/** The serial number is the device's id by default. */
export const driveProperties = { serial: optional(serialNumber), readOnly: optional(flag) };

/** The properties of a drive that shares its controller with others. A CD drive with `isEmpty` set has no back end. */
export const unitProperties = {
  ...driveProperties,
  controller: text,
  unit: upTo(255),
  media: oneOf('disk', 'cdrom'),
  isEmpty: optional(flag),
};

/** Text in a fixed-size field, padded with spaces, as ATA, SCSI and NVMe all use. */
export function spacePadded(words: string, size: number): Uint8Array {
  return utf8(words.padEnd(size)).subarray(0, size);
}
