import { matchesTally, tallyRows } from '../bulk/tally';
import { missingId, notWritten } from '../errors';
import { boundAt, type Spread } from '../intervals/placement';
import type { Link } from '../outline/from-links';
import { ROOT, totalsOf } from '../outline/outline';
import { inInterval } from '../queries/conditions';
import type { LockedContext } from '../queries/context';
import { preorder } from '../queries/ordering';
import { selectFrom } from '../queries/selection';
import { structureOf } from '../queries/structure-of';
import { isSameId } from '../rows/id-spellings';
import { selectRecords } from '../rows/select-records';
import { integer, join, sql } from '../sql';
import type { Placement } from './new-row';

/**
 * All new rows are counted. This many are also read back, which shows what a trigger does to each.
 */
const MAX_ROWS_READ_BACK = 5000;

/** For new branches, in preorder, that should now fill `spread` under the parent in `base`. */
export async function assertBranchesStored(
  locked: LockedContext,
  parents: number[],
  base: Pick<Placement, 'parent' | 'depth'>,
  spread: Spread,
): Promise<void> {
  const { config, dialect, names } = locked;
  const { row } = names;
  const where = inInterval(locked, row, {
    lft: spread.first,
    rgt: boundAt(spread, 2 * parents.length - 1),
  });
  const stored = await tallyRows(locked, where);
  if (stored.withId < stored.rows) throw missingId(config);
  const { rows, withParent, depths } = totalsOf([{ parents }]);
  const expected = {
    rows,
    withParent: base.parent === null ? withParent : rows,
    depths: depths + base.depth * rows,
  };
  if (!matchesTally(stored, expected)) throw notWritten(config, 'store every new node');
  if (!structureOf(locked).links(locked)) return;

  const columns = sql`${dialect.asText(row.id)} as id, ${dialect.asText(row.parent)} as parent`;
  const tail = sql`order by ${join(preorder(locked))} limit ${integer(MAX_ROWS_READ_BACK)}`;
  const links = await selectRecords<Link>(locked, selectFrom(locked, columns, { where }, tail));
  for (const [at, { id, parent }] of links.entries()) {
    if (
      !(await isSameId(locked, parent, parents[at] === ROOT ? base.parent : links[parents[at]].id))
    ) {
      throw notWritten(config, `store the parent of node ${id}`);
    }
  }
}
