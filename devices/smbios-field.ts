import { deviceType, text, upTo } from './device-type.js';

/**
 * One field of the SMBIOS tables. This type builds no hardware: the firmware reads it from the machine's description.
 */
export const smbiosField = deviceType({
  properties: { table: upTo(0xff), field: text, text },
  build() {},
});
