import { decimalType } from '../dialects/common';
import type { OneTripInsert, Variable } from '../dialects/dialect';
import { powerOfTen, type Space } from '../intervals/space';
import { integer, sql, Sql } from '../sql';

// What `place` in intervals/placement.ts gives for a first or last child, as SQL. That function is
// the definition, and a property test holds this file to it. All numbers here are whole ticks.

// The statement must have read these: the parent's width, the gap's, and the parent's bound at the
// end where the node goes.
export const WIDTH = sql`ns_width`;
export const GAP = sql`ns_gap`;
export const EDGE = sql`ns_edge`;

const [PRODUCT, SHARE, MARGIN, LEFT] = [
  sql`ns_product`,
  sql`ns_share`,
  sql`ns_margin`,
  sql`ns_left`,
];

/** MySQL's decimals have 65 digits, and the rule multiplies a width by 50. */
export const LARGEST_BOUND = powerOfTen(62);

export interface PlacementInSql {
  steps: Variable[];
  /** False where the gap is so small that the rule has special cases. */
  fits: Sql;
  lft: Sql;
  rgt: Sql;
}

// Points are moved as text, since a product with that many digits would overflow on MySQL.
export function toTicks(bound: Sql, { scale }: Space): Sql {
  return whole(sql`concat(${bound}, 'e${integer(scale)}')`);
}

function toBound(ticks: Sql, space: Space): Sql {
  return sql`cast(concat(${ticks}, 'e-${integer(space.scale)}') as ${new Sql(decimalType(space))})`;
}

function whole(text: Sql): Sql {
  return sql`cast(${text} as decimal(65,0))`;
}

function digitCount(number: Sql): Sql {
  return sql`length(concat(${number}))`;
}

/** The first three digits of a number, with zeros added or digits cut off to make this many. */
function withDigits(number: Sql, count: Sql): Sql {
  return whole(sql`rpad(concat('0', left(concat(${number}), 3)), greatest(${count}, 0) + 1, '0')`);
}

function firstDigits(number: Sql): Sql {
  return whole(sql`rpad(concat(${number}), 3, '0')`);
}

export function placementInSql(
  kind: 'first' | 'last',
  space: Space,
  arithmetic: Pick<OneTripInsert, 'quotient'>,
): PlacementInSql {
  const ifOnly = (only: Sql, otherwise: Sql): Sql =>
    sql`case when ${GAP} = ${WIDTH} then ${only} else ${otherwise} end`;
  // The gap's part of the parent to six digits, and a quarter of that in two more. An only child
  // takes a half instead.
  const ratio = arithmetic.quotient(sql`${firstDigits(GAP)} * 1000000`, firstDigits(WIDTH));
  const product = sql`${firstDigits(GAP)} * ${ifOnly(sql`50000000`, sql`${ratio} * 25`)}`;
  const shareDigits = sql`${digitCount(PRODUCT)} + 2 * ${digitCount(GAP)} - ${digitCount(WIDTH)} - 11`;
  const millionth = withDigits(GAP, sql`${digitCount(GAP)} - 6`);
  // In hundredths: half of the rest for an only child, else a quarter of the node's width.
  const margin = ifOnly(sql`(${GAP} - ${SHARE}) * 50`, sql`${SHARE} * 25`);
  const rounded = withDigits(MARGIN, sql`${digitCount(MARGIN)} - 2`);
  const left =
    kind === 'last'
      ? sql`${EDGE} - ${GAP} + ${rounded}`
      : sql`${EDGE} + ${ifOnly(rounded, sql`${GAP} - ${SHARE} - ${rounded}`)}`;
  return {
    steps: [
      { name: PRODUCT, value: product },
      { name: SHARE, value: sql`greatest(${withDigits(PRODUCT, shareDigits)}, ${millionth})` },
      { name: MARGIN, value: margin },
      { name: LEFT, value: left },
    ],
    fits: sql`${SHARE} >= 4`,
    lft: toBound(LEFT, space),
    rgt: toBound(sql`${LEFT} + ${SHARE}`, space),
  };
}
