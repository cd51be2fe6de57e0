/** The Internet checksum (RFC 1071). `start` is an initial sum, such as that of a pseudo-header. */
export function internetChecksum(bytes: Uint8Array, start = 0): number {
  let sum = start;
  const whole = bytes.length & ~1;
  for (let at = 0; at < whole; at += 2) sum += (bytes[at] << 8) | bytes[at + 1];
  if (whole < bytes.length) sum += bytes[whole] << 8;
  while (sum > 0xffff) sum = (sum % 0x1_0000) + Math.floor(sum / 0x1_0000);
  return sum ^ 0xffff;
}

/** Does a card's checksum offload: sums the frame's bytes from `start` to `end`, and stores the checksum at `at`. */
export function insertChecksum(frame: Uint8Array, start: number, at: number, end = frame.length): void {
  if (at + 2 > frame.length) return;
  // A zero checksum is sent as 0xFFFF. The two are equal in one's complement, and in UDP zero means "no checksum".
  const checksum = internetChecksum(frame.subarray(start, end)) || 0xffff;
  frame.set([checksum >> 8, checksum & 0xff], at);
}
