import { badInput } from '../../failure';
import { columnsOf, fieldsOf, type FileTree } from '../file-tree';
import type { Forests } from '../forests';
import { idColumn, nameColumn, quoted } from '../headers';
import { keyText, textOf, WHOLE_FLOAT, type ReadFlags, type Sheet } from '../sheet';
import { assertNoTotalsRow } from '../totals';

/** Each row's id. They all differ within a forest, and only in a merge may one be missing. */
export function readIds(
  sheet: Sheet,
  column: number,
  { merge }: ReadFlags,
  forestOf?: Forests['keyOf'],
): (string | undefined)[] {
  const { rows, lineOf, documents } = sheet;
  assertNoTotalsRow(sheet, column);
  const areFloats = rows.every((row) => WHOLE_FLOAT.test(textOf(row[column])));
  const ids = rows.map((row, at) => {
    const id = areFloats ? keyText(row[column]) : textOf(row[column]);
    if (id === '' && merge) return undefined;
    if (id === '' || (documents?.has(column) && /^[[{]/.test(id))) {
      throw badInput(`Line ${lineOf(at)} has no id.`);
    }
    return id;
  });
  assertDistinct('id', ids, lineOf, forestOf);
  return ids;
}

/** Refuses a value that two rows of one forest have. */
export function assertDistinct(
  kind: string,
  values: (string | undefined)[],
  lineOf: Sheet['lineOf'],
  forestOf: Forests['keyOf'] = () => '',
  why: string = '',
): void {
  const seen = new Set<string>();
  values.forEach((value, at) => {
    if (value === undefined || seen.size < seen.add(forestOf(at) + value).size) return;
    const earlier = values.findIndex(
      (other, row) => other === value && forestOf(row) === forestOf(at),
    );
    throw badInput(
      `Line ${lineOf(at)} has the duplicate ${kind} ${value}, which is on line ${lineOf(earlier)} too.${why}`,
    );
  });
}

/** The sheet with its rows in this order, which siblings then take. */
export function inOrder(sheet: Sheet, order: number[]): Sheet {
  const rows = order.map((row) => sheet.rows[row]);
  return { ...sheet, rows, lineOf: (node) => sheet.lineOf(order[node]) };
}

/** How the rows of a sheet nest. */
export interface RowShape {
  description: string;
  parents: ArrayLike<number>;
  /** The columns that have told the shape, and are not stored. */
  used?: number[];
  /** Those that have told it, and are stored too. */
  kept?: number[];
  forests?: Forests;
  /** The column of ids, if not the one that the headers name. */
  id?: number;
  /** Beside --id and --name. */
  usedFlags?: (keyof ReadFlags)[];
}

/** The tree in which each row is a node. */
export function treeOfRows(sheet: Sheet, shape: RowShape, flags: ReadFlags): FileTree {
  const {
    description,
    parents,
    used = [],
    kept = [],
    forests,
    id = idColumn(sheet.headers, flags),
  } = shape;
  const name = nameColumn(sheet.headers, flags);
  const fields = fieldsOf(sheet, [id === name ? undefined : id, ...used], name);
  const scope = forests?.columns.map((column) => sheet.headers[column]);
  return {
    description: forests
      ? `${description}, as a forest for each ${quoted(sheet.headers, ...forests.columns)}`
      : description,
    parents,
    ids: id === undefined ? undefined : readIds(sheet, id, flags, forests?.keyOf),
    idsAreNames: id !== undefined && id === name,
    fields,
    scope: scope && fields.filter(({ header }) => scope.includes(header)),
    columns: columnsOf(sheet, [...used, ...kept], id),
    lineOf: sheet.lineOf,
    hasParents: used.length > 0,
    usedFlags: ['id', 'name', ...(shape.usedFlags ?? [])],
  };
}
