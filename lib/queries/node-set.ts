import { NestedSetError } from '../errors';
import { nodeKeys, type NodeKey } from '../input/node-key';
import { agreesWith, isComplete, scopeKey } from '../input/scope';
import { all, any, sql, type Sql } from '../sql';
import type { Columns } from '../storage/names';
import type { NestedSetConfig } from '../types';
import { compileSelect } from './caller-sql';
import type { TreeContext } from './context';
import { hasScope, idsAreUnique, rowsOf } from './forest';
import { countColumns, isBuilder } from './knex-internals';

/** Many nodes as one argument: a list, or a query for their ids. */
export interface NodeSet {
  keys: NodeKey[];
  query?: Sql;
}

/** Undefined for an argument that is meant as one node, or none. */
export function nodeSet(nodes: unknown, config: NestedSetConfig): NodeSet | undefined {
  if (Array.isArray(nodes)) return { keys: nodeKeys(nodes, config) };
  if (!isBuilder(nodes)) return undefined;
  if (countColumns(nodes) !== 1) {
    throw new NestedSetError(
      'INVALID_INPUT',
      "A Knex query that stands for nodes must select one column of ids, as with select('id'). If you meant its rows, await it first.",
    );
  }
  return { keys: [], query: compileSelect(nodes, 'The query for the nodes') };
}

/** Whether a row is one of the set's nodes. */
export function isInSet(context: TreeContext, columns: Columns, { keys, query }: NodeSet): Sql {
  const { dialect, forest } = context;
  // The derived table lets the query have a LIMIT on MySQL.
  if (query) return dialect.inQuery(columns.id, sql`select * from (${query}) as ns_given`);
  if (keys.length === 0) return sql`1 = 0`;
  const hasId = (some: NodeKey[]): Sql =>
    dialect.inIds(
      columns.id,
      some.map(({ id }) => id),
    );
  if (
    keys.every(({ carriedScope }) => !carriedScope || (forest && agreesWith(carriedScope, forest)))
  ) {
    return hasId(keys);
  }

  const byScope = new Map<string, NodeKey[]>();
  for (const key of keys) {
    const group = byScope.get(scopeKey(key.carriedScope ?? [])) ?? [];
    if (group.push(key) === 1) byScope.set(scopeKey(key.carriedScope ?? []), group);
  }
  const hasKey = Array.from(byScope.values(), (group) =>
    all(hasId(group), hasScope(context, columns, group[0].carriedScope ?? [])),
  );
  return all(hasId(keys), any([...hasKey, idsAreUnique(context)]));
}

/**
 * A query for an id of the set that several scopes have, and that does not say which one it means.
 * Undefined if there can be none.
 */
export function ambiguousIdIn(context: TreeContext, { keys, query }: NodeSet): Sql | undefined {
  const unsure = keys.filter(({ carriedScope }) => !isComplete(carriedScope));
  if (context.forest || (!query && unsure.length === 0)) return undefined;
  const { other } = context.names;
  const rows = rowsOf(
    context,
    other,
    undefined,
    isInSet(context, other, { keys: unsure, query }),
    true,
  );
  return sql`select ${context.dialect.asText(other.id)} as id from ${rows} group by ${other.id} having count(*) > 1 limit 1`;
}
