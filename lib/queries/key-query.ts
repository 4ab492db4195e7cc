import { all, ALWAYS, sql, type Sql } from '../sql';
import type { Columns } from '../storage/names';
import type { TreeContext } from './context';
import { narrow, type Selection } from './selection';

type KeyColumns = Pick<Columns, 'id' | 'scope'>;

/** A SELECT over some rows of the tree, of whatever the caller makes of each row's key. */
export type KeyQuery = (select: (key: KeyColumns) => Sql) => Sql;

const idOf = ({ id }: KeyColumns): Sql => id;

/** Whether a row is among them. This tests rows that are found some other way. */
export function isAmong(context: TreeContext, query: KeyQuery): Sql {
  const { dialect, names } = context;
  const identify = context.forest
    ? idOf
    : ({ id, scope }: KeyColumns): Sql => dialect.rowIdentity([id, ...scope]);
  return dialect.inSet(identify(names.row), query(identify));
}

/** Those rows of a selection over whole forests that the query gives. They are found by id. */
export function onlyAmong(context: TreeContext, selection: Selection, query: KeyQuery): Selection {
  const { dialect, names } = context;
  // IS TRUE keeps a planner from making a join of the test.
  const isKey = sql`(${isAmong(context, query)}) is true`;
  if (selection.computed) return narrow(selection, isKey);
  const where = all(context.forest ? ALWAYS : isKey, dialect.inQuery(names.row.id, query(idOf)));
  return { ...narrow(selection, where), isRange: false, isLookup: true };
}
