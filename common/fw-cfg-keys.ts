/** The selector keys of the QEMU fw_cfg items that we provide. An item that holds a number is little-endian. */
export const FW_CFG_KEYS = {
  signature: 0x00,
  features: 0x01,
  ramSize: 0x03,
  cpus: 0x05,
  kernelSize: 0x08,
  initrdSize: 0x0b,
  mostCpus: 0x0f,
  kernelData: 0x11,
  initrdData: 0x12,
  commandLineSize: 0x14,
  commandLineData: 0x15,
  setupSize: 0x17,
  setupData: 0x18,
  directory: 0x19,
  firstFile: 0x20,
  /** Whether the PIT's interrupt arrives on pin 2 of the I/O APIC. */
  timerOnPin2: 0x8002,
} as const;
