import { join, selectRows, sql } from '../../sql';
import { assign, errorField } from '../common';
import type { OneTripInsert } from '../dialect';
import { serverOf } from './server';

const MISPLACED = 'the new node is not where it was put';

/**
 * MariaDB runs a whole transaction from one compound statement; MySQL has none outside routines.
 */
export const oneTripInsert: OneTripInsert = {
  isSupported: async (knex) => (await serverOf(knex)).isMariadb,
  quotient: (a, b) => sql`((${a}) div ${b})`,

  async run(knex, statement, options) {
    const { table, lock, parentRow, read, steps, fits, insert, values, placedRows } = statement;
    const variables = [...read, ...steps];
    const declarations = variables.flatMap(({ name, like }) =>
      like ? sql`declare ${name} type of ${table.sql}.${like};` : [],
    );
    const numbers = variables.flatMap(({ name, like }) => (like ? [] : name));
    const results = await selectRows<Record<string, unknown>[]>(
      knex,
      sql`begin not atomic
        ${join(declarations, ' ')}
        declare ${join(numbers)} decimal(65,0);
        declare exit handler for sqlexception begin rollback; resignal; end;
        start transaction;
        update ${lock.table} set ${lock.version} = ${lock.version} + 1 where ${lock.where};
        if row_count() = 1 then
          select ${join(read.map(({ value }) => value))} into ${join(read.map(({ name }) => name))}
            from ${parentRow};
          set ${assign(steps.map(({ name, value }) => [name, value]))};
        end if;
        if ${fits} then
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
