import { selectRows, sql } from '../../sql';
import { errorField } from '../common';
import type { GuardedInsert } from '../dialect';
import { isolationVariable, serverOf } from './server';

const MISPLACED = 'the new node is not where it was put';

/**
 * MariaDB runs a whole transaction from one compound statement; MySQL has none outside routines.
 */
export const guardedInsert: GuardedInsert = {
  isSupported: async (knex) => (await serverOf(knex)).isMariadb,

  async run(knex, { bump, insert, values, placedRows }, options) {
    // A dirty read may have seen the version of a write that was only half done.
    const results = await selectRows<Record<string, unknown>[]>(
      knex,
      sql`begin not atomic
        declare exit handler for sqlexception begin rollback; resignal; end;
        start transaction;
        ${bump} and ${isolationVariable(await serverOf(knex))} <> 'READ-UNCOMMITTED';
        if row_count() = 1 then
          ${insert} values (${values});
          select * from ${placedRows};
          if found_rows() <> 1 then signal sqlstate '45000' set message_text = ${MISPLACED}; end if;
        end if;
        commit;
      end`,
      options,
    );
    return results.at(0)?.[0];
  },

  isUnsuitable: (error) => errorField(error, 'sqlMessage') === MISPLACED,
};
