import type { Knex } from 'knex';
import { selectRow, selectRows, sql } from '../../sql';
import type { GuardedInsert } from '../dialect';

const supported = new WeakMap<object, boolean>();

/**
 * MariaDB runs a whole transaction from one compound statement; MySQL has none outside routines.
 */
export const guardedInsert: GuardedInsert = {
  async isSupported(knex) {
    const settings = (knex.client as Knex.Client).config;
    if (!supported.has(settings)) {
      // Only MariaDB reads the comment.
      const probe = sql`select 'no' /*M!100600 , 'yes' as mariadb */`;
      supported.set(settings, 'mariadb' in ((await selectRow<object>(knex, probe)) ?? {}));
    }
    return supported.get(settings) ?? false;
  },

  async run(knex, { bump, insert, values }, options) {
    // A dirty read may have seen the version of a write that was only half done.
    const results = await selectRows<Record<string, unknown>[]>(
      knex,
      sql`begin not atomic
        declare exit handler for sqlexception begin rollback; resignal; end;
        start transaction;
        ${bump} and @@tx_isolation <> 'READ-UNCOMMITTED';
        if row_count() = 1 then ${insert} values (${values}) returning *; end if;
        commit;
      end`,
      options,
    );
    return results.at(0)?.[0];
  },
};
