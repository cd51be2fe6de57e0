export function toBcd(value: number): number {
  let bcd = 0;
  for (let shift = 0, rest = value; rest > 0; shift += 4, rest = Math.floor(rest / 10)) bcd |= (rest % 10) << shift;
  return bcd;
}

export function fromBcd(bcd: number): number {
  let value = 0;
  for (let scale = 1, rest = bcd; rest > 0; scale *= 10, rest >>= 4) value += (rest & 15) * scale;
  return value;
}
