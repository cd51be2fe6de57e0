/** The registers through which an ATA command is given and answered (ATA/ATAPI-7, volume 1, section 5). */

/**
 * The registers from `features` to `lbaHigh` are held as 16 bits. The guest writes one byte at a time, and each write
 * moves the previous byte into the high half. Only 48-bit commands use the high half.
 */
export type Taskfile = {
  features: number;
  count: number;
  lbaLow: number;
  lbaMid: number;
  lbaHigh: number;
  device: number;
  status: number;
  error: number;
};

export const STATUS = { error: 0x01, dataRequest: 0x08, seekComplete: 0x10, ready: 0x40, busy: 0x80 } as const;
export const IDLE = STATUS.ready | STATUS.seekComplete;
export const ERROR = { aborted: 0x04, idNotFound: 0x10, uncorrectable: 0x40 } as const;
export const DEVICE = { head: 0x0f, second: 0x10, lba: 0x40 } as const;
export const SOFTWARE_RESET = 0x04;

/** A packet device reports its current phase in the count register. */
export const PACKET_PHASE = { dataOut: 0, command: 1, dataIn: 2, status: 3 } as const;

export function emptyTaskfile(): Taskfile {
  return { features: 0, count: 0, lbaLow: 0, lbaMid: 0, lbaHigh: 0, device: 0, status: 0, error: 0 };
}

export function lba48({ lbaLow, lbaMid, lbaHigh }: Taskfile): number {
  const low = (lbaLow & 0xff) | ((lbaMid & 0xff) << 8) | ((lbaHigh & 0xff) << 16);
  return ((lbaLow >> 8) | (lbaMid & 0xff00) | ((lbaHigh >> 8) << 16)) * 2 ** 24 + low;
}

export function setLba48(taskfile: Taskfile, lba: number): void {
  const [low, high] = [lba % 2 ** 24, Math.floor(lba / 2 ** 24)];
  taskfile.lbaLow = (low & 0xff) | ((high & 0xff) << 8);
  taskfile.lbaMid = ((low >> 8) & 0xff) | (high & 0xff00);
  taskfile.lbaHigh = (low >> 16) | ((high >> 16) << 8);
}
