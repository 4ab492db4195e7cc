import { NestedSetError } from '../core/errors';
import { isRecord } from '../core/options';
import type { ClauseSummary } from '../db/internals/builder';
import type { TreeContext } from '../table/context';
import type { Role } from '../table/table';
import { isColumn, roleOf } from '../table/values';

// A builder takes no lock and keeps no bounds, so it may update only the application's own columns.

const ADVICE: Partial<Record<Role, string>> = {
  id: 'Other rows refer to a node by it.',
  deleted: 'Use trash or restore.',
};

/** `columns` is the first argument of Knex's `update` or `increment`: a name, or values by name. */
export function assertOwnColumns(context: TreeContext, columns: unknown): void {
  const keys = isRecord(columns)
    ? Object.keys(columns).filter((key) => columns[key] !== undefined)
    : [String(columns)];
  for (const key of keys) {
    const [column, table] = key.split('.').reverse() as [string, string?];
    if (table !== undefined && !isColumn(context, table.trim(), context.config.table)) continue;
    const role = roleOf(context, column.trim());
    if (role === 'plain') continue;
    const advice = ADVICE[role] ?? "Use move(list.select('id'), position).";
    throw new NestedSetError(
      'INVALID_INPUT',
      `"${column}" is kept by the tree, so a list cannot update it. ${advice}`,
    );
  }
}

/** Knex leaves OFFSET out of an UPDATE, and LIMIT too except on MySQL. */
export function assertPageIsKept({ dialect }: TreeContext, added: ClauseSummary): void {
  if (!added.updates || !(dialect.name === 'mysql' ? added.hasOffset : added.isPaged)) return;
  throw new NestedSetError(
    'INVALID_INPUT',
    "This update would ignore the page, and change the whole list. Read the page with pluck('id'), and update those rows.",
  );
}
