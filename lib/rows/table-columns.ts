import type { Column } from '../dialects/dialect';
import { NestedSetError } from '../errors';
import type { TreeContext } from '../queries/context';
import { physicalName } from '../sql';

export function findColumn(
  context: TreeContext,
  columns: Column[],
  name: string,
): Column | undefined {
  const wanted = physicalName(context.knex, name);
  return (
    columns.find((column) => column.name === wanted) ??
    columns.find((column) => column.name.toLowerCase() === wanted.toLowerCase())
  );
}

export function requireColumn(context: TreeContext, columns: Column[], name: string): Column {
  const column = findColumn(context, columns, name);
  if (column) return column;
  throw new NestedSetError(
    'INVALID_OPTIONS',
    `"${context.config.table}" has no column "${name}". It has: ${columns.map((c) => c.name).join(', ')}.`,
  );
}

export function describeTable({ knex, dialect, names }: TreeContext): Promise<Column[]> {
  return dialect.catalog.columns(knex, names.table);
}
