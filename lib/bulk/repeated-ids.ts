import { listIds, NestedSetError } from '../errors';
import { showScope } from '../input/scope';
import type { ParsedValues } from '../input/values';
import type { LockedContext, TreeContext } from '../queries/context';
import { selectFrom } from '../queries/selection';
import { selectRecords } from '../rows/select-records';
import { ALWAYS, isKnexSql, sql, type Sql } from '../sql';
import { inBatches } from './batches';

const BATCH_IDS = 5000;

/** Runs after new rows are stored, so that a constraint that does cover them has its say first. */
export async function assertIdsDoNotRepeat(
  locked: LockedContext,
  inserted: readonly ParsedValues[],
): Promise<void> {
  // A unique key on the scope and the id lets an id repeat only where a scope value is NULL.
  if (!locked.forest.includes(null)) return;
  const given = inserted.flatMap(({ id }) =>
    id === undefined || id === null || isKnexSql(id) ? [] : String(id),
  );
  for (const ids of inBatches(given, BATCH_IDS)) {
    const where = locked.dialect.inIds(locked.names.row.id, ids);
    const repeated = await repeatedIds(locked, where);
    if (repeated.length === 0) continue;
    throw new NestedSetError(
      'INVALID_INPUT',
      `The scope (${showScope(locked.config, locked.forest)}) of "${locked.config.table}" would have two nodes for each of these ids: ${listIds(repeated)}.`,
    );
  }
}

/** Some of the ids that more than one visible row has. */
export async function repeatedIds(context: TreeContext, where: Sql = ALWAYS): Promise<string[]> {
  const { id } = context.names.row;
  const tail = sql`group by ${id} having count(*) > 1 limit 100`;
  const statement = selectFrom(
    context,
    sql`${context.dialect.asText(id)} as repeated`,
    { where },
    tail,
  );
  return (await selectRecords<{ repeated: string }>(context, statement)).map(
    ({ repeated }) => repeated,
  );
}
