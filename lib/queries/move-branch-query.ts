import type { Knex } from 'knex';
import { NestedSetError } from '../errors';
import { nodeId } from '../input/node';
import { anything, checkOptions, isRecord, rule, wholeNumber } from '../input/options';
import { parseScope } from '../input/scope';
import { parseDecimal, powerOfTen } from '../intervals/space';
import { transformTo } from '../intervals/transform';
import { toRaw } from '../sql';
import type { AnyRow, NestedSetOptions, NodeRef, Scope } from '../types';
import { inInterval } from './conditions';
import { createContext, includingTrashed } from './context';
import { fencedTable } from './forest';
import { moveAssignments } from './move-branch';
import type { QueryOptions } from './query-function';

export interface MoveBranchOptions<Row = AnyRow> extends Pick<QueryOptions<Row>, 'scope'> {
  /** The node's bounds before the move. */
  lft: string;
  rgt: string;
  /** Its left bound afterwards. */
  newLft: string;
  /** Distances in the branch are divided by 10 to this power. */
  shrink?: number;
  parent: NodeRef | null;
  depthChange: number;
  newScope?: Scope<Row>;
}

/**
 * The UPDATE behind `move`. It takes no lock and does not look whether the destination is free:
 * that is up to the caller.
 */
export function moveBranchQuery<Row extends object = AnyRow>(
  knex: Knex,
  config: NestedSetOptions<Row>,
  node: NodeRef,
  options: MoveBranchOptions<Row>,
): Knex.QueryBuilder<Row, number> {
  const context = createContext(knex, config, isRecord(options) ? options.scope : undefined);
  const { idColumn, scope, scale } = context.config;
  const bound = rule(
    'a decimal string',
    (value) => typeof value === 'string' && !!parseDecimal(value),
  );
  checkOptions('moveBranchQuery', options ?? null, {
    lft: bound,
    rgt: bound,
    newLft: bound,
    shrink: wholeNumber(0, 64),
    parent: anything,
    depthChange: rule('a whole number', Number.isSafeInteger),
    scope: anything,
    newScope: anything,
  });
  const [lft, rgt, newLft] = [options.lft, options.rgt, options.newLft].map((text) =>
    parseDecimal(text)?.times(powerOfTen(scale)).round(),
  );
  if (!lft || !rgt || !newLft || !context.forest || !Number.isSafeInteger(options.depthChange)) {
    throw new NestedSetError(
      'INVALID_OPTIONS',
      'moveBranchQuery needs lft, rgt, newLft, parent and depthChange, and on a scoped table scope.',
    );
  }
  const update = moveAssignments(context, transformTo(lft, newLft, options.shrink ?? 0), {
    id: nodeId(node, idColumn),
    parent: options.parent === null ? null : nodeId(options.parent, idColumn),
    depthChange: options.depthChange,
    forest: options.newScope && parseScope(options.newScope, scope),
  });
  const values = update.map(([column, value]) => [column, toRaw(knex, value)]);
  const { bare } = context.names;
  const { table, where } = fencedTable(
    includingTrashed(context),
    bare,
    undefined,
    inInterval(context, bare, { lft, rgt }),
  );
  return knex(toRaw(knex, table))
    .whereRaw(toRaw(knex, where))
    .update(Object.fromEntries(values)) as Knex.QueryBuilder<Row, number>;
}
