import type { Knex } from 'knex';
import { quoteMapped, quoteUnmapped } from './internals/client';

/** A piece of SQL with its bindings. Values never become part of `text`. */
export class Sql {
  constructor(
    readonly text: string,
    readonly values: readonly unknown[] = [],
  ) {}
}

export const NOTHING = new Sql('');
export const ALWAYS = new Sql('1 = 1');
export const NEVER = new Sql('1 = 0');

/** Splices in `Sql` pieces and binds everything else. */
export function sql(strings: TemplateStringsArray, ...parts: unknown[]): Sql {
  let text = strings[0];
  const values: unknown[] = [];
  parts.forEach((part, at) => {
    text += append(part, values) + strings[at + 1];
  });
  return new Sql(text, values);
}

export function join(parts: readonly unknown[], separator: string = ', '): Sql {
  const values: unknown[] = [];
  return new Sql(parts.map((part) => append(part, values)).join(separator), values);
}

function append(part: unknown, values: unknown[]): string {
  if (part instanceof Sql) {
    for (const value of part.values) values.push(value);
    return part.text;
  }
  values.push(part);
  return '?';
}

export function all(...conditions: Sql[]): Sql {
  const needed = conditions.filter((condition) => condition !== ALWAYS);
  return needed.length > 0 ? join(needed, ' and ') : ALWAYS;
}

/** In halves, since SQLite limits how deep an expression may nest. Requires a condition. */
export function any(conditions: Sql[]): Sql {
  if (conditions.length === 1) return sql`(${conditions[0]})`;
  const half = conditions.length >> 1;
  return sql`(${any(conditions.slice(0, half))} or ${any(conditions.slice(half))})`;
}

/** For counts that the library has computed or checked, where a binding would have no type. */
export function integer(value: number): Sql {
  return new Sql(value.toFixed());
}

export function toRaw(knex: Knex, piece: Sql): Knex.Raw {
  return knex.raw(piece.text, piece.values as Knex.RawBinding[]);
}

/** A Knex raw or builder among the values, which has to be compiled into the statement. */
export function isKnexSql(value: unknown): boolean {
  return (
    typeof value === 'function' || (typeof value === 'object' && value !== null && 'toSQL' in value)
  );
}

/** Quotes a name from the application, through its `wrapIdentifier`. */
export function quote(knex: Knex, name: string): Sql {
  return new Sql(quoteMapped(knex, name));
}

/** Quotes a name exactly as it is. */
export function quotePhysical(knex: Knex, name: string): Sql {
  return new Sql(quoteUnmapped(knex, name));
}

export function assign(assignments: [Sql, unknown][]): Sql {
  return join(assignments.map(([target, value]) => sql`${target} = ${value}`));
}

export function equalsOrIsNull(column: Sql, value: unknown): Sql {
  return value === null ? sql`${column} is null` : sql`${column} = ${value}`;
}

/** An object in the same schema as the table. */
export function inSchemaOf(knex: Knex, table: { schema?: string }, name: string): Sql {
  const quoted = quotePhysical(knex, name);
  return table.schema === undefined ? quoted : sql`${quotePhysical(knex, table.schema)}.${quoted}`;
}
