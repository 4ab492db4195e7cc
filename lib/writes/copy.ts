import { readBranches } from '../bulk/read-branch';
import { rowsInPages } from '../bulk/scan';
import type { Column } from '../dialects/catalog';
import { NestedSetError } from '../errors';
import { field, withoutKeys } from '../input/node';
import { nodeKey } from '../input/node-key';
import { callback } from '../input/options';
import { parseMove } from '../input/position';
import { parseValues, roleOf, type ParsedValues } from '../input/values';
import { withMoveLocks } from '../locking/move-locks';
import type { Outline } from '../outline/outline';
import { copyBatches } from '../placement/copy-batches';
import { explainIdError, insertGroup } from '../placement/insert-group';
import { newNodeToPlace } from '../placement/insert-target';
import { storedNodeToPlace } from '../placement/next-sibling';
import { inInterval } from '../queries/conditions';
import {
  asCallerSees,
  type ForestContext,
  type LockedContext,
  type TreeContext,
} from '../queries/context';
import { exactKeyColumns } from '../queries/exact-values';
import { auditBranch } from '../rows/audit-branch';
import { loadRow } from '../rows/caller-rows';
import { loadVisibleNode } from '../rows/load-nodes';
import type { StoredNode } from '../rows/stored-node';
import { join, NOTHING, type Sql } from '../sql';
import { columnOfValue, describeTable } from '../storage/columns';
import type { AnyRow, Copy, CopyOptions, NodeId } from '../types';

/** Copies a branch. It is read first, so it may be copied into itself. */
export async function copy(
  context: TreeContext,
  node: unknown,
  position: unknown,
  options?: CopyOptions,
): Promise<Copy> {
  const { config } = context;
  const key = nodeKey(node, config);
  const { target, allowScopeChange } = parseMove('copy', config, position, options, {
    values: callback,
  });
  return withMoveLocks(
    context,
    [key],
    target.anchor,
    allowScopeChange,
    async ([source], destination) => {
      const top = await loadVisibleNode(source, key.id);
      await auditBranch(source, top);
      const { ids, parents } = await readOutline(asCallerSees(source), top);
      const described = await describeTable(source);
      const { oldIds, changes, newTop } = await readChanges(
        source,
        described,
        ids,
        options?.values,
      );

      const newIds = await insertGroup(
        {
          locked: destination,
          target,
          nodes: changes,
          parents: Array.from(parents),
          given: [newTop],
          placed: newNodeToPlace(source, changes[0], storedNodeToPlace(source, top.id)),
          isTrashed: top.isTrashed,
        },
        { wantsId: () => true, makeBatches: copyBatches(source, described, ids, changes) },
      ).catch((error: unknown) => {
        throw explainIdError(destination, error, changes);
      });
      const stored = ids.map((_, at) => newIds.get(at) as string);
      const pairs: [NodeId, NodeId][] = [];
      for await (const row of rowsInPages(destination, stored, idOnly(destination))) {
        pairs.push([oldIds[pairs.length], field(row, config.idColumn) as NodeId]);
      }
      return { node: await loadRow(destination, stored[0]), ids: new Map(pairs) };
    },
  );
}

/** Without the records, which a large copy need not hold on to. */
async function readOutline(context: ForestContext, top: StoredNode): Promise<Outline> {
  const { ids, parents } = await readBranches(context, inInterval(context, context.names.row, top));
  return { ids, parents };
}

function idOnly(context: TreeContext): Sql {
  return join([context.names.bare.id, ...exactKeyColumns(context, NOTHING)]);
}

/** Asks the caller for the values of each copy. `newTop` is all that `beforeAdd` can be told. */
async function readChanges(
  source: LockedContext,
  described: Column[],
  ids: string[],
  valuesFor: CopyOptions['values'],
): Promise<{ oldIds: NodeId[]; changes: ParsedValues[]; newTop: AnyRow }> {
  const { idColumn, hooks } = source.config;
  const oldIds: NodeId[] = [];
  const changes: ParsedValues[] = [];
  let newTop: AnyRow | undefined;
  for await (const row of rowsInPages(
    source,
    ids,
    valuesFor || hooks.beforeAdd ? undefined : idOnly(source),
  )) {
    oldIds.push(field(row, idColumn) as NodeId);
    const given = (await valuesFor?.(row)) ?? {};
    changes.push(parseChanges(source, described, given));
    newTop ??= { ...withoutKeys(row, (name) => roleOf(source, name) !== 'plain'), ...given };
  }
  return { oldIds, changes, newTop: newTop ?? {} };
}

function parseChanges(context: TreeContext, described: Column[], given: unknown): ParsedValues {
  const values = parseValues(context, given);
  for (const name of Object.keys(values.columns)) columnOfValue(context, described, name);
  if (values.parent === undefined) return values;
  throw new NestedSetError(
    'INVALID_INPUT',
    `The values of a copy cannot set "${context.config.parentColumn}". The position places it.`,
  );
}
