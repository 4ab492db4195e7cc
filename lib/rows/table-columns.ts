import type { Column } from '../dialects/dialect';
import { NestedSetError } from '../errors';
import type { Tree } from '../queries/context';
import { physicalName } from '../sql';

export function findColumn(tree: Tree, columns: Column[], name: string): Column | undefined {
  const wanted = physicalName(tree.knex, name);
  return (
    columns.find((column) => column.name === wanted) ??
    columns.find((column) => column.name.toLowerCase() === wanted.toLowerCase())
  );
}

export function requireColumn(tree: Tree, columns: Column[], name: string): Column {
  const column = findColumn(tree, columns, name);
  if (column) return column;
  throw new NestedSetError(
    'INVALID_OPTIONS',
    `"${tree.config.table}" has no column "${name}". It has: ${columns.map((c) => c.name).join(', ')}.`,
  );
}

export function describe({ knex, dialect, names }: Tree): Promise<Column[]> {
  return dialect.catalog.columns(knex, names.table);
}
