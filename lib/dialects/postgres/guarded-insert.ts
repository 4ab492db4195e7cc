import { selectRows, sql } from '../../sql';
import { errorField } from '../common';
import type { GuardedInsert } from '../dialect';

const UNSUITABLE = [
  '22012', // division_by_zero, from the check below
  '0A000', // feature_not_supported: a WITH cannot write to a table that has rules
];

export const guardedInsert: GuardedInsert = {
  isSupported: () => Promise.resolve(true),

  // An UPDATE that has waited for the row checks its condition again, on the newest version. If a
  // trigger has skipped, routed or altered the new row, the division fails and so undoes it all.
  async run(knex, { bump, insert, values, isPlaced }, options) {
    const statement = sql`with ns_lock as (${bump} returning 1),
      ns_new as (${insert} select ${values} from ns_lock returning *)
      select ns_new.* from ns_lock left join ns_new on true
      where 1 / case when ${isPlaced} then 1 else 0 end = 1`;
    return (await selectRows<Record<string, unknown>>(knex, statement, options)).at(0);
  },

  isUnsuitable: (error) => UNSUITABLE.includes(errorField(error, 'code')),
};
