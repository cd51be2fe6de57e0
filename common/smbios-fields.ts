/** The fields that a machine's description may set, by the type of their SMBIOS structure. The names are QEMU's. */
export const SMBIOS_FIELDS: Readonly<Record<number, readonly string[] | undefined>> = {
  0: ['vendor', 'version', 'date'],
  1: ['manufacturer', 'product', 'version', 'serial', 'uuid', 'sku', 'family'],
  2: ['manufacturer', 'product', 'version', 'serial', 'asset', 'location'],
  3: ['manufacturer', 'version', 'serial', 'asset', 'sku'],
  // OEM strings. This field may be repeated.
  11: ['value'],
};
