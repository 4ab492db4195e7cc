import type Big from 'big.js';
import { NestedSetError } from '../core/errors';
import { shortestFloat32 } from '../core/floats';
import { parseDecimal } from '../core/intervals/space';
import { parentsIn } from '../core/nesting';
import { anything, checkOptions } from '../core/options';
import { numberNodes, ROOT } from '../core/outline';
import { idKey, keyOf } from '../core/rows';
import type { AnyRow, NodeId, Total, TotalsOptions } from '../core/types';
import { wholeForest } from '../core/whole-forest';
import { selectFields, selectRows } from '../db/run';
import { join, sql, type Sql } from '../db/sql';
import { inSnapshot } from '../db/transaction';
import { belowNode } from '../queries/conditions';
import { joinRows } from '../queries/forest';
import { isGivenId } from '../queries/given-ids';
import { nodeBuilder } from '../queries/node-builder';
import { preorder } from '../queries/ordering';
import { explainScopeError } from '../queries/read-errors';
import { boundColumns, exactId, exactKeyColumns } from '../queries/selection';
import { forestOf } from '../store/forests';
import { isPlainInteger } from '../store/ids';
import { readHasUniqueIds } from '../table/columns';
import type { TreeContext } from '../table/context';
import { branchKey, type NodeKey } from '../table/node-key';
import { checkOptionsForReading } from '../table/stored-options';
import { findRow } from './nodes';
import {
  inVisibleForest,
  keyExample,
  parseSourceKey,
  sourceColumn,
  sourceColumns,
  sourceRows,
  type SourceKey,
} from './totals-source';
import { bySpelling, numberKind, shortestText, splitAmount, type NumberKind } from './totals-sql';

/** Counts or sums the source's rows for each node, and for each node with its descendants. */
export async function totals(
  context: TreeContext,
  source: unknown,
  options: TotalsOptions,
): Promise<Map<NodeId, Total<number | string>>> {
  const rules = { by: sourceColumns, sum: sourceColumn, node: anything };
  const { by, sum, node } = checkOptions('totals', options, rules);
  if (by === undefined) {
    throw new NestedSetError(
      'INVALID_OPTIONS',
      'Option "by" for totals is required: name the column of node ids.',
    );
  }
  const sourceKey = parseSourceKey(context, by);
  const everyScope = sourceRows(context, source, sourceKey, sum);
  const key = branchKey('node' in options ? node : wholeForest, context.config);
  await checkOptionsForReading(context);
  await assertIdsNameNodes(context, sourceKey, key);
  // Asked before the snapshot, whose transaction a malformed id would abort.
  if (key && !(await findRow(context, key))) return new Map();

  return inSnapshot(context, async (snapshot) => {
    const visible =
      key && !context.forest ? { ...snapshot, forest: await forestOf(snapshot, key) } : snapshot;
    const rows = sql`(${inVisibleForest(visible, everyScope, sourceKey)}) as ns_source`;
    const { statement, places } = await planGroups(visible, rows, sum !== undefined);
    const { ids, indexOf, parents, upwards } = linkNodes(visible, await readNodes(visible, key));
    const bounds = boundColumns(visible);
    const groups = await selectRows<Group>(visible.knex, statement, { bounds });
    await addOtherSpellings(visible, rows, groups, indexOf);
    for (const group of groups) group.amount = exactAmount(group);

    const { own, unitPlaces } = addUp(groups, indexOf, ids.length, places, sum);
    const total = own.slice();
    for (const at of upwards) if (parents[at] !== ROOT) total[parents[at]] += total[at];
    const shown =
      sum === undefined ? Number : (units: bigint): string => formatUnits(units, unitPlaces);
    const found = new Map<NodeId, Total<number | string>>();
    ids.forEach((id, at) => {
      const ownShown = shown(own[at]);
      found.set(id, { own: ownShown, total: total[at] === own[at] ? ownShown : shown(total[at]) });
    });
    return found;
  }).catch((error: unknown) => {
    throw explainScopeError(error, context);
  });
}

/** Where ids may repeat, both the result and the source's rows must be held to one forest. */
async function assertIdsNameNodes(
  context: TreeContext,
  by: SourceKey,
  key?: NodeKey,
): Promise<void> {
  const { config, forest, schemaCache } = context;
  const isOneForest = !!(forest ?? key);
  if (isOneForest && by.scope.length === config.scope.length) return;
  if (schemaCache.hasUniqueIds === true || (await readHasUniqueIds(context))) return;
  const problem = isOneForest
    ? `so rows of other scopes would be counted. Write ${keyExample(config)}`
    : 'but totals has one entry for each id. Call it on scoped()';
  throw new NestedSetError(
    'INVALID_INPUT',
    `Ids of "${config.table}" may repeat between scopes, ${problem}.`,
  );
}

/** In preorder, with only the columns that it takes to nest them. */
async function readNodes(context: TreeContext, key?: NodeKey): Promise<AnyRow[]> {
  const { names, adjacencyColumns } = context;
  const { qualified } = names;
  const keys = [qualified.id, ...(adjacencyColumns ? [qualified.parent] : []), ...qualified.scope];
  const columns = join([
    ...(context.dialect.exactId ? [] : keys),
    ...(adjacencyColumns ? [] : [qualified.lft, qualified.rgt]),
    ...exactKeyColumns(context, sql`${names.tableAlias}.`),
  ]);
  return (await nodeBuilder(context, key ? [key] : [], (current, [top]) => ({
    within: top,
    where: belowNode(current, qualified, top, true),
    columns,
    order: preorder(current),
  }))) as AnyRow[];
}

/** From the `idKey` of an id to the index of its node. */
type NodeIndex = Map<number | string, number>;

/** `upwards` has the indexes with each node before its parent. */
function linkNodes(
  { config }: TreeContext,
  rows: AnyRow[],
): { ids: NodeId[]; indexOf: NodeIndex; parents: Int32Array; upwards: Int32Array } {
  const id = keyOf(rows.at(0) ?? {}, config.idColumn);
  const ids = rows.map((row) => row[id] as NodeId);
  const indexOf: NodeIndex = new Map();
  ids.forEach((each, at) => indexOf.set(idKey(each), at));
  const parents = parentsIn(rows, config);
  return { ids, indexOf, parents, upwards: numberNodes(parents).preorder.reverse() };
}

/** Source rows with one spelling of an id: their `sum`, or else the one amount that each of them has. */
interface Group {
  id: unknown;
  sum?: string | number | bigint | null;
  amount?: string | null;
  /** On MySQL, the amount with every digit of a double. */
  wide?: string | null;
  times?: string | number | bigint;
}

/**
 * The statement for the groups. The database adds the amounts that it can add exactly. Any other, such
 * as a float or a text, gets a group for each value: its sum would be rounded, and MySQL would take any
 * text for 0. Each sum is to be shifted by so many decimal `places`.
 */
async function planGroups(
  context: TreeContext,
  rows: Sql,
  hasAmount: boolean,
): Promise<{ statement: Sql; places: number }> {
  const { dialect } = context;
  const [by, amount] = [sql`ns_by`, sql`ns_amount`];
  const kinds = await readNumberKinds(context, rows);
  const grouped = (columns: Sql, ...keys: Sql[]): Sql =>
    sql`select ${exactId(context, by)} as id, ${columns} from ${rows} where ${by} is not null
      group by ${join([kinds.id === 'exact' ? by : bySpelling(dialect, by), ...keys])}`;

  if (!hasAmount) return { statement: grouped(sql`count(*) as sum`), places: 0 };
  if (kinds.amount === 'exact') {
    return { statement: grouped(sql`${dialect.asText(sql`sum(${amount})`)} as sum`), places: 0 };
  }
  const { units, places, rest } = splitAmount(dialect, amount);
  const sum = units ? sql`sum(${units})` : sql`null`;
  const groups = grouped(
    sql`${sum} as ns_sum, ${rest} as ns_rest, count(*) as times`,
    bySpelling(dialect, rest),
  );
  const value = sql`ns_rest`;
  const wide = dialect.name === 'mysql' ? dialect.numberAsText(value) : sql`null`;
  const statement = sql`select id, ${dialect.asText(sql`ns_sum`)} as sum, ${shortestText(dialect, value)} as amount,
    ${wide} as wide, times from (${groups}) as ns_groups`;
  return { statement, places };
}

/**
 * MySQL rounds the text of a FLOAT to six digits. For one, this gives the fewest digits that identify it:
 * '1234.567' for '1234.57', which is '1234.5670166015625' as a double.
 */
function exactAmount({ amount, wide }: Group): Group['amount'] {
  const value = Number(wide ?? NaN);
  const error = Math.abs(Number(amount) / value - 1);
  const isRounded = Math.fround(value) === value && error > 0 && error < 1e-5;
  return isRounded ? shortestFloat32(value) : amount;
}

/**
 * Whether the source's ids and amounts are integers or decimals. Those are grouped and added as in a
 * plain statement, at half the cost. The statement reads no row. Its join fails if the source's ids
 * cannot be compared with the tree's.
 */
async function readNumberKinds(
  context: TreeContext,
  rows: Sql,
): Promise<{ id?: NumberKind; amount?: NumberKind }> {
  const { dialect } = context;
  if (dialect.name === 'sqlite') return {};
  const statement = sql`select ns_by, ns_amount from ${rows} ${joinNodes(context)} limit 0`;
  const fields = await selectFields(context.knex, statement);
  const [id, amount] = fields.map((field) => numberKind(dialect, field));
  return { id, amount };
}

/** Joins each `ns_by` to the node that it names, as `names.other`. */
function joinNodes(context: TreeContext): Sql {
  const { other } = context.names;
  const isNamed = isGivenId(context.dialect, other.id, sql`ns_by`);
  return joinRows(context, other, undefined, isNamed, true);
}

/** Only the database can tell whether an id that matches no node is another spelling, such as an upper-case UUID. */
async function addOtherSpellings(
  context: TreeContext,
  rows: Sql,
  groups: Group[],
  indexOf: NodeIndex,
): Promise<void> {
  const unmatched = groups.filter(({ id }) => !indexOf.has(idKey(id))).map(({ id }) => idKey(id));
  const isInteger = (id: number | string): boolean => typeof id === 'number' || isPlainInteger(id);
  if (unmatched.length === 0 || [...unmatched, ...indexOf.keys()].every(isInteger)) return;

  const { dialect } = context;
  const { other } = context.names;
  const spellings = await selectRows<{ given: unknown; id: unknown }>(
    context.knex,
    sql`select ${exactId(context, sql`ns_by`)} as given, ${exactId(context, other.id)} as id
      from (select ns_by from ${rows} group by ${bySpelling(dialect, sql`ns_by`)}) as ns_ids
      ${joinNodes(context)}`,
    { bounds: boundColumns(context) },
  );
  for (const { given, id } of spellings) {
    const at = indexOf.get(idKey(id));
    if (at !== undefined && !indexOf.has(idKey(given))) indexOf.set(idKey(given), at);
  }
}

/**
 * Each node's own amount, as a whole number of units with `unitPlaces` decimal places. For a whole tree,
 * big.js would take as long as both statements together.
 */
function addUp(
  groups: Group[],
  indexOf: NodeIndex,
  size: number,
  places: number,
  column?: string,
): { own: bigint[]; unitPlaces: number } {
  let own = Array<bigint>(size).fill(0n);
  let unitPlaces = 0;
  const add = (node: number, decimal: string, shiftedPlaces: number): void => {
    const point = decimal.indexOf('.');
    const needed = shiftedPlaces + (point < 0 ? 0 : decimal.length - point - 1);
    if (needed > unitPlaces) {
      const factor = 10n ** BigInt(needed - unitPlaces);
      own = own.map((units) => units * factor);
      unitPlaces = needed;
    }
    const digits = point < 0 ? decimal : decimal.slice(0, point) + decimal.slice(point + 1);
    own[node] += BigInt(needed === unitPlaces ? digits : digits + '0'.repeat(unitPlaces - needed));
  };

  for (const { id, sum, amount, times } of groups) {
    const node = indexOf.get(idKey(id));
    const text = amount ?? sum;
    if (node === undefined || text === null || text === undefined) continue;
    // A sum of PostgreSQL's may be NaN or Infinity.
    if (typeof amount !== 'string' && Number.isFinite(Number(text))) {
      add(node, String(text), places);
    } else {
      add(
        node,
        parseAmount(text, id, column)
          .times(String(times ?? 1))
          .toFixed(),
        0,
      );
    }
  }
  return { own, unitPlaces };
}

/** Beyond this many digits before or after the point, text is taken for a mistake. */
const MAX_EXPONENT = 1000;

function parseAmount(text: unknown, id: unknown, column?: string): Big {
  const value = parseDecimal(text);
  if (value && Math.abs(value.e) <= MAX_EXPONENT) return value;
  throw new NestedSetError(
    'INVALID_INPUT',
    `"${column}" cannot be summed: for node ${String(id)} it holds a value that is no number.`,
  );
}

/** Without trailing zeros: 1250 units with 2 places are '12.5'. */
function formatUnits(units: bigint, unitPlaces: number): string {
  const digits = String(units < 0n ? -units : units).padStart(unitPlaces + 1, '0');
  const point = digits.length - unitPlaces;
  let end = digits.length;
  while (end > point && digits[end - 1] === '0') end -= 1;
  return `${units < 0n ? '-' : ''}${digits.slice(0, point)}${end > point ? '.' : ''}${digits.slice(point, end)}`;
}
