import { powerOfTen, type Space } from '../../../core/intervals/space';
import type { Transform } from '../../../core/intervals/transform';
import { Sql } from '../../sql';

/** Two limbs and a carry add up to less than 2⁶³. */
const LIMB = 18;

/**
 * Scales and translates a fixed-width text bound. Scaling shifts its digits; the offset is then
 * added in 64-bit limbs from the right, with the carries. A negative offset is added as its ten's
 * complement, and the carry out of the top limb is dropped: 0700 - 0200 = 0700 + 9800.
 */
export function transformBound(column: Sql, { shrink, offset }: Transform, space: Space): Sql {
  const width = Math.max(space.precision, space.scale + 1);
  const addend = (offset.lt(0) ? offset.plus(powerOfTen(width)) : offset)
    .toFixed()
    .padStart(width, '0');
  const digits = `'${'0'.repeat(shrink)}' || replace(${column.text}, '.', '')`;

  const limbs: string[] = [];
  let carry = '0';
  for (let end = width; end > 0; end -= LIMB) {
    const start = Math.max(0, end - LIMB);
    const size = end - start;
    const base = `1${'0'.repeat(size)}`;
    const limb = `cast(substr(${digits}, ${start + 1}, ${size}) as integer)`;
    const sum = `(${limb} + ${addend.slice(start, end)} + ${carry})`;
    limbs.unshift(`printf('%0${size}d', ${sum} % ${base})`);
    carry = `${sum} / ${base}`;
  }

  const result = limbs.join(' || ');
  if (space.scale === 0) return new Sql(result);
  const whole = width - space.scale;
  return new Sql(`substr(${result}, 1, ${whole}) || '.' || substr(${result}, ${whole + 1})`);
}
