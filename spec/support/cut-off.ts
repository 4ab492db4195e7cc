import { knex as makeKnex, type Knex } from 'knex';

/**
 * Runs some work on a connection of its own, which is closed for good just before the nth
 * of the statements that are `counted`.
 * The database sees what it would of a killed process. Tells whether the work finished first.
 */
export async function cutOffAt(
  statement: number,
  settings: Knex.Config,
  work: (knex: Knex) => Promise<unknown>,
  counted = /./,
) {
  const quiet = () => undefined;
  const knex = makeKnex({
    ...settings,
    pool: { ...settings.pool, min: 0, max: 1 },
    log: { warn: quiet, error: quiet },
  });
  const prototype = Object.getPrototypeOf(knex.client);
  const send = prototype._query;
  let sent = 0;
  let closing: Promise<unknown> | undefined;
  // Transactions have clients of their own, which share only the prototype and the settings.
  prototype._query = async function (
    this: Knex.Client,
    connection: unknown,
    query: { sql: string },
  ) {
    if (this.config === knex.client.config && counted.test(query.sql)) sent += 1;
    if (this.config !== knex.client.config || sent < statement) {
      return send.call(this, connection, query);
    }
    await (closing ??= knex.client.destroyRawConnection(connection));
    throw new Error('cut off');
  };
  try {
    await work(knex);
    return true;
  } catch (error) {
    if (!closing) throw error;
    return false;
  } finally {
    prototype._query = send;
    if (closing) knex.client.destroyRawConnection = () => Promise.resolve();
    await knex.destroy();
  }
}
