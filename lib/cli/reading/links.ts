import { outlineFromLinks } from '../../outline/from-links';
import { badInput } from '../failure';
import { textOf, type ReadFlags, type Sheet } from './sheet';

/** What people and their tools write for "no parent". A row that really has such an id wins. */
const NO_PARENT = /^(0|0\.0+|-1|null|\\n|nil|none|nan|#?n\/?a|-)$/i;

/** Data tools often save a column of whole numbers as floats: 12.0 for 12. */
const FLOAT = /^(\d+)\.0$/;

/** Each row's id, all of them there and different. */
export function readIds({ rows, lineOf }: Sheet, column: number): string[] {
  const rowOf = new Map<string, number>();
  const areFloats = rows.every((row) => FLOAT.test(textOf(row[column])));
  return rows.map((row, at) => {
    const id = areFloats ? textOf(row[column]).replace(FLOAT, '$1') : textOf(row[column]);
    if (id === '' || typeof row[column] === 'object') {
      throw badInput(`Line ${lineOf(at)} has no id.`);
    }
    const earlier = rowOf.get(id);
    if (earlier !== undefined) {
      throw badInput(
        `Line ${lineOf(at)} has the duplicate id ${id}, which is on line ${lineOf(earlier)} too.`,
      );
    }
    rowOf.set(id, at);
    return id;
  });
}

/** The index of each row's parent, by an id and a parent column in any row order. */
export function readParents(
  sheet: Sheet,
  ids: string[],
  column: number,
  { rootValue }: ReadFlags,
): Int32Array {
  const known = new Set(ids);
  const links = ids.map((id, at) => {
    const written = textOf(sheet.rows[at][column]);
    if (written === '' || written === (rootValue === 'self' ? id : rootValue)) {
      return { id, parent: null };
    }
    if (known.has(written)) return { id, parent: written };
    const whole = written.replace(FLOAT, '$1');
    return { id, parent: !known.has(whole) && NO_PARENT.test(written) ? null : whole };
  });

  const last = ids.length - 1;
  if (/^(grand )?totals?:?$/i.test(ids[last]) && ids.slice(0, -1).every((id) => /^\d+$/.test(id))) {
    throw badInput(`Line ${sheet.lineOf(last)} is a row of totals, not a node. Remove it.`);
  }

  const { parents, orphans, cycles } = outlineFromLinks(links);
  if (orphans.length > 0) {
    const { parent } = links[orphans[0]];
    const more = orphans.length > 1 ? ` So do ${orphans.length - 1} more rows.` : '';
    throw badInput(
      `Line ${sheet.lineOf(orphans[0])} names a missing parent: no row has the id ${parent}.${more} If it marks a root, pass --root-value ${parent}.`,
    );
  }
  if (cycles.length > 0) {
    const [cycle] = cycles;
    const steps = [...cycle.slice(0, 10), cycle[0]].map((at) => ids[at]).join(' → ');
    const advice =
      cycle.length === 1 ? ' If roots are their own parent, pass --root-value self.' : '';
    throw badInput(`Line ${sheet.lineOf(cycle[0])} is in a cycle of parents: ${steps}.${advice}`);
  }
  return parents;
}
