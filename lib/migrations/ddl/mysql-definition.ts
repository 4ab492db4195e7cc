import { NestedSetError } from '../../core/errors';
import type { Column, ColumnChange } from '../../db/dialects/catalog';

// SHOW CREATE TABLE gives each column and constraint a line of its own.

function linesOf(createTable: string): string[] {
  return createTable
    .split('\n')
    .filter((line) => line.startsWith('  '))
    .map((line) => line.trim().replace(/,$/, ''));
}

/** A name as the session's settings may quote it. */
function spellingsOf(name: string): string[] {
  return ['`', '"', ''].map(
    (mark) => mark + (mark ? name.replaceAll(mark, mark + mark) : name) + mark,
  );
}

/** What follows a column's type, in the order in which the server writes it. */
const ATTRIBUTES =
  /^((?: (?:CHARACTER SET|COLLATE) \w+)*)( NOT NULL| NULL)?( INVISIBLE)?( DEFAULT NULL)?(.*)$/;

/**
 * A column's definition with another type or NOT NULL. MODIFY forgets whatever it is not told
 * again, so all the rest is kept as it stands: the default, the comment and MariaDB's CHECK.
 */
export function changedDefinition(
  createTable: string,
  column: Pick<Column, 'name' | 'type' | 'nullable'>,
  { type, nullable = column.nullable }: ColumnChange,
): string {
  for (const name of spellingsOf(column.name)) {
    const start = `${name} ${column.type}`;
    const line = linesOf(createTable).find((each) => each.startsWith(start));
    if (line === undefined) continue;
    const [, collation, , invisible = '', , rest] = ATTRIBUTES.exec(line.slice(start.length)) ?? [];
    return `${name} ${type ?? column.type + collation} ${nullable ? 'NULL' : 'NOT NULL'}${invisible}${rest}`;
  }
  throw new NestedSetError(
    'INVALID_OPTIONS',
    `The definition of the column "${column.name}" could not be read from SHOW CREATE TABLE, so it cannot be changed safely.`,
  );
}

/**
 * A constraint or a generated column that names one of these columns, and would outlive them. A
 * check goes with its only column, and on MariaDB also with all of several.
 */
export function dependentIn(
  createTable: string,
  columns: string[],
  isMariadb: boolean,
): string | undefined {
  const quoted = columns.flatMap((name) => spellingsOf(name).slice(0, 2));
  return linesOf(createTable).find((line) => {
    const [, expression = ''] = /(?:CHECK|GENERATED ALWAYS AS|FOREIGN KEY) (\(.*)/.exec(line) ?? [];
    const named = [...new Set(expression.match(/`(?:[^`]|``)+`|"(?:[^"]|"")+"/g))];
    const lost = named.filter((name) => quoted.includes(name));
    const goesAlong =
      quoted.some((name) => line.startsWith(`${name} `)) ||
      (line.startsWith('CONSTRAINT') &&
        lost.length === named.length &&
        (isMariadb || lost.length === 1));
    return lost.length > 0 && !goesAlong;
  });
}
