import { join, sql, type Sql } from '../../sql';
import { errorField } from '../common';
import type { OneTripInsert, Variable } from '../dialect';
import { selectPrepared } from './prepared';

const UNSUITABLE = [
  '22012', // division_by_zero, from the check below
  '0A000', // feature_not_supported: a WITH cannot write to a table that has rules
];

const named = ({ name, value }: Variable): Sql => sql`${value} as ${name}`;

export const oneTripInsert: OneTripInsert = {
  isSupported: () => Promise.resolve(true),
  quotient: (a, b) => sql`div(${a}, ${b})`,

  // The gap is read in the statement's snapshot, which is older than the lock. An UPDATE that has
  // waited checks its condition again on the newest row, so it goes ahead only if the snapshot has
  // that version too. If a trigger has skipped, routed or altered the new row, the division fails
  // and so undoes it all. OFFSET 0 has each step worked out once, however often it is used.
  async run(knex, parts, options) {
    const { table, lock, parentRow, read, steps, fits, insert, values, isPlaced } = parts;
    const plan = steps.reduce(
      (before, step) => sql`select *, ${named(step)} from (${before} offset 0) as ns_step`,
      sql`select ${join(read.map(named))} from ${parentRow}`,
    );
    const statement = sql`with ns_lock as (
        update ${lock.table} set ${lock.version} = ${lock.version} + 1 from (${plan}) as ns_plan
        where ${fits} and ${lock.where}
          and ${lock.version} = (select ${lock.version} from ${lock.table} where ${lock.where})
        returning ns_plan.*
      ), ns_new as (${insert} select ${values} from ns_lock returning *)
      select ns_new.* from ns_lock left join ns_new on true
      where 1 / case when ${isPlaced} then 1 else 0 end = 1`;
    return (await selectPrepared<Record<string, unknown>>(knex, table, statement, options)).at(0);
  },

  isUnsuitable: (error) => UNSUITABLE.includes(errorField(error, 'code')),
};
