/** The fewest digits that identify a single-precision float: '0.1' for 0.10000000149011612. */
export function shortestFloat32(value: number): string {
  let digits = 1;
  while (digits < 9 && Math.fround(Number(value.toPrecision(digits))) !== value) digits += 1;
  return value.toPrecision(digits);
}
