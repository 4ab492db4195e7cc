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
  const connection = await knex.client.acquireConnection();
  await knex.client.releaseConnection(connection);
  let sent = 0;
  let closing: Promise<unknown> | undefined;
  // Knex announces a statement before it sends it, and does not send it if a listener throws.
  knex.on('query', ({ sql }) => {
    if (counted.test(sql)) sent += 1;
    if (sent < statement) return;
    if (!closing) {
      closing = knex.client.destroyRawConnection(connection);
      knex.client.destroyRawConnection = () => closing;
    }
    throw new Error('cut off');
  });
  try {
    await work(knex);
    return true;
  } catch (error) {
    if (!closing) throw error;
    return false;
  } finally {
    await closing;
    await knex.destroy();
  }
}
