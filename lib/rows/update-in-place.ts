import { equalsOrIsNull } from '../dialects/common';
import { notWritten } from '../errors';
import { hasBounds } from '../queries/conditions';
import type { ForestContext } from '../queries/context';
import { exactOptions } from '../queries/exact-values';
import { fenceOf, narrow, selectFrom, selectNode, type Selection } from '../queries/selection';
import { all, ALWAYS, selectRows, sql } from '../sql';
import type { AnyRow } from '../types';
import { loadWrittenRow, postProcessRow, wholeRow } from './caller-rows';
import { loadProbed } from './read-together';
import { assertVisible, type StoredNode } from './stored-node';
import { updateNode, updateStatement, type Assignments } from './write-rows';

/** A node that is about to be updated. */
export interface NodeToUpdate extends StoredNode {
  /** The UPDATE itself can give its row. */
  isReturned: boolean;
}

/** For a node that the caller has named. */
export async function loadToUpdate(context: ForestContext, id: string): Promise<NodeToUpdate> {
  const condition = context.dialect.catalog.returnsFinalRows?.(context.knex, context.names.table);
  const probes = condition && { ns_returned: sql`case when ${condition} then 'yes' end` };
  const { node, record } = await loadProbed(context, { id }, probes);
  assertVisible(context, node);
  return { ...node, isReturned: !!record.ns_returned };
}

/** Writes some of a node's values, checks that it has kept its place, and gives its row. */
export async function updateInPlace(
  context: ForestContext,
  node: NodeToUpdate,
  changes: Assignments,
): Promise<AnyRow> {
  const { bare } = context.names;
  const hasStayed = all(
    hasBounds(context, node),
    node.parent === undefined ? ALWAYS : equalsOrIsNull(bare.parent, node.parent),
  );
  const written = narrow(selectNode(context, { id: node.id }), hasStayed);
  const task = `update node ${node.id}`;
  const rows = changes.length > 0 ? await inOneTrip(context, node, changes, written) : undefined;
  if (!rows) {
    await updateNode(context, node.id, changes);
    return loadWrittenRow(context, written, task);
  }
  if (rows.length === 0) throw notWritten(context.config, task);
  return postProcessRow(context, rows[0]);
}

/** The updated row, if it is in `written`. Undefined means that nothing was updated. */
async function inOneTrip(
  context: ForestContext,
  node: NodeToUpdate,
  changes: Assignments,
  written: Selection,
): Promise<AnyRow[] | undefined> {
  const { knex, dialect, names } = context;
  const update = updateStatement(context, sql`${names.bare.id} = ${node.id}`, changes);
  const options = exactOptions(context);
  if (!node.isReturned) {
    return dialect.writeAndSelect?.(
      knex,
      update,
      selectFrom(context, wholeRow(context), written),
      options,
    );
  }
  const check = sql`case when ${fenceOf(context, written).where} then 1 end`;
  const returning = sql`${update} returning ${wholeRow(context)}, ${check} as ns_written`;
  const rows = await selectRows<AnyRow>(knex, returning, options);
  if (rows.length === 0) return undefined;
  return rows.flatMap(({ ns_written: isWritten, ...row }) => (isWritten ? [row] : []));
}
