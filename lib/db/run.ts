import type { Knex } from 'knex';
import { send, type Answer, type ResultField, type SendOptions } from './internals/statement';
import { isKnexSql, toRaw, type Sql } from './sql';

function run(
  knex: Knex,
  statement: Sql,
  wantsRows: boolean,
  options: SendOptions = {},
): Promise<Answer> {
  // A statement with plain values is finished as it is.
  const compiled = statement.values.some(isKnexSql)
    ? toRaw(knex, statement).toSQL()
    : { sql: statement.text, bindings: statement.values };
  return send(knex, compiled, wantsRows, options);
}

/** The rows are as the driver gives them, untouched by the application's `postProcessResponse`. */
export async function selectRows<Row>(
  knex: Knex,
  statement: Sql,
  options?: SendOptions,
): Promise<Row[]> {
  return (await run(knex, statement, true, options)).rows as Row[];
}

export async function selectRow<Row>(knex: Knex, statement: Sql): Promise<Row | undefined> {
  return (await selectRows<Row>(knex, statement))[0];
}

/** The columns of a SELECT's result. */
export async function selectFields(knex: Knex, statement: Sql): Promise<ResultField[]> {
  return (await run(knex, statement, true)).fields;
}

/** Runs a statement that returns no rows. Gives the number of rows that it has written. */
export async function execute(knex: Knex, statement: Sql, options?: SendOptions): Promise<number> {
  return (await run(knex, statement, false, options)).count;
}
