import { deviceType, text, upTo } from './device-type.js';

/**
 * A value for one field of the SMBIOS tables. No hardware is built for it: the firmware reads the value from the
 * machine's description.
 */
export const smbiosField = deviceType({
  properties: { table: upTo(0xff), field: text, text },
  build() {},
});
