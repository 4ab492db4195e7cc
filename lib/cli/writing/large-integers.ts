import type { Knex } from 'knex';
import { toJson } from '../../core/rows';
import { visit } from '../../core/text';
import type { AnyRow, Nested } from '../../core/types';
import { quote, sql, toRaw } from '../../db/sql';
import type { NestedSetRepository } from '../../repository';
import { isPlainInteger } from '../../store/ids';
import { createContext } from '../../table/context';

/** SQLite's drivers round integers above 2⁵³, so such a column is read again as text. */
export async function restoreLargeIntegers(
  tree: NestedSetRepository,
  knex: Knex,
  tops: Nested[],
): Promise<void> {
  const isRounded = (value: unknown): boolean =>
    Number.isInteger(value) && !Number.isSafeInteger(value);
  const rows = Array.from(visit(tops), ({ node }) => node).filter((row) =>
    Object.values(row).some(isRounded),
  );
  if (rows.length === 0) return;
  const { config, dialect } = createContext(knex, tree.config);
  const keyColumns = [config.idColumn, ...config.scope];
  const keyOfRow = (row: AnyRow): string => toJson(keyColumns.map((column) => row[column]));
  for (const column of Object.keys(rows[0]).filter((name) =>
    rows.some((row) => isRounded(row[name])),
  )) {
    const exact = toRaw(knex, sql`${dialect.asText(quote(knex, column))} as ns_exact`);
    const id = toRaw(
      knex,
      sql`${dialect.asText(quote(knex, config.idColumn))} as ${quote(knex, config.idColumn)}`,
    );
    const found: AnyRow[] = await tree
      .fullTree()
      .clearOrder()
      .select(exact, id, ...config.scope);
    const textOfRow = new Map(found.map((row) => [keyOfRow(row), row.ns_exact]));
    for (const row of rows.filter((each) => isRounded(each[column]))) {
      const text = String(
        textOfRow.get(keyOfRow({ ...row, [config.idColumn]: String(row[config.idColumn]) })),
      );
      if (isPlainInteger(text)) row[column] = text;
    }
  }
}
