import type { Knex } from 'knex';
import { execute, selectRow } from '../../run';
import { sql, Sql } from '../../sql';
import type { TableName } from '../catalog';
import { oidOf } from './catalog';

// `setval` would set a sequence back if another session had drawn from it a moment before. So a
// sequence is advanced by drawing values, and set only across a gap that nobody can draw meanwhile.

const MAX_DRAWN = 100_000n;

/** The sequence's oid and step, and the value that was just drawn from it. All are digits. */
interface Draw {
  oid: string;
  step: string;
  drawn: string;
  maySet: boolean;
}

/** Does what the user's grants on the sequence allow. */
export async function generateIdsAbove(
  knex: Knex,
  table: TableName,
  column: string,
  id: bigint,
): Promise<void> {
  const draw = await drawIfBehind(knex, table, column, id);
  if (!draw) return;
  const step = BigInt(draw.step);
  const missing = (id - BigInt(draw.drawn)) / step;
  const sequence = new Sql(draw.oid);
  if (missing <= 0n) return;
  if (missing <= MAX_DRAWN) {
    await execute(
      knex,
      sql`select count(nextval(${sequence})) from generate_series(1, ${digits(missing)})`,
    );
  } else if (draw.maySet) {
    // The lock orders those who set the sequence, and the rollback of the block releases it at once.
    await execute(
      knex,
      sql`do 'begin
        perform pg_advisory_xact_lock(''pg_sequence''::regclass::oid::int, ${sequence}::oid::int);
        if nextval(${sequence}) < ${digits(id - MAX_DRAWN * step)} then perform setval(${sequence}, ${digits(id)}); end if;
        raise sqlstate ''NS000'';
        exception when sqlstate ''NS000'' then null;
      end'`,
    );
    await generateIdsAbove(knex, table, column, id);
  }
}

const digits = (value: bigint): Sql => new Sql(String(value));

/**
 * The sequence may belong to the column, or only be named in its default. Each OFFSET keeps the
 * conditions from being tried on other sequences, which may be dropped at that moment.
 */
function drawIfBehind(
  knex: Knex,
  table: TableName,
  column: string,
  id: bigint,
): Promise<Draw | undefined> {
  return selectRow<Draw>(
    knex,
    sql`select c.oid::text as oid, s.increment_by::text as step, nextval(c.oid)::text as drawn,
        has_sequence_privilege(c.oid, 'update') as "maySet"
      from (select coalesce((
          select d.refobjid from pg_attribute a
          join pg_attrdef f on f.adrelid = a.attrelid and f.adnum = a.attnum
          join pg_depend d on d.classid = 'pg_attrdef'::regclass and d.objid = f.oid
          join pg_sequence q on d.refclassid = 'pg_class'::regclass and q.seqrelid = d.refobjid
          where a.attrelid = ${oidOf(table)} and a.attname = ${column} limit 1
        ), pg_get_serial_sequence(${table.sql.text}, ${column})::regclass::oid) as oid offset 0) t
      join pg_class c on c.oid = t.oid join pg_namespace n on n.oid = c.relnamespace
      cross join lateral (
        select * from pg_sequences where schemaname = n.nspname and sequencename = c.relname offset 0
      ) s
      where s.increment_by > 0 and ${digits(id)} < s.max_value
        and has_sequence_privilege(t.oid, 'usage, update')
        and (s.last_value < ${digits(id)}) is not false`,
  );
}
