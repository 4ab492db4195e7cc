import type { Dialect } from '../db/dialects/dialect';
import { integer, join, sql, Sql } from '../db/sql';

// How each database writes and reads the time at which a node was trashed.

/** An aggregate: the current time in this column's type, or just after its latest value if that is later. */
export function nextDeletedAt({ name }: Dialect, column: Sql, type: string): Sql {
  switch (name) {
    case 'postgres': {
      const tick = sql`${integer(10 ** (6 - fractionDigits(type, 6)))} * interval '1 microsecond'`;
      const next = sql`greatest(cast(clock_timestamp() as ${new Sql(type)}), max(${column}) + ${tick})`;
      // JSON has the ISO form under every DateStyle. Other forms name a zone by ambiguous letters.
      return sql`(to_json(${next}) #>> '{}')`;
    }
    case 'mysql': {
      const digits = fractionDigits(type, 0);
      const now = sql`current_timestamp(${integer(digits)})`;
      return sql`greatest(${now}, coalesce(max(${column}) + interval ${integer(10 ** (6 - digits))} microsecond, ${now}))`;
    }
    case 'sqlite': {
      // Times in any other format are left out, since they can never equal the new one.
      const format = sql`'%Y-%m-%d %H:%M:%f'`;
      const latest = sql`max(case when ${column} = strftime(${format}, ${column}) then ${column} end)`;
      return sql`max(strftime(${format}, 'now'), coalesce(strftime(${format}, ${latest}, '+0.001 seconds'), ''))`;
    }
  }
}

/** How many digits a timestamp type keeps of a second's fraction. */
function fractionDigits(type: string, byDefault: number): number {
  return Number(/\((\d)\)/.exec(type)?.[1] ?? byDefault);
}

/**
 * In milliseconds since 1970, read in the time zone in which `nextDeletedAt` writes it. Of the two
 * meanings that a local time has when clocks go back, it is the later. NULL if it is no time.
 */
export function deletedAtInMilliseconds({ name }: Dialect, column: Sql): Sql {
  switch (name) {
    case 'postgres':
      return sql`(extract(epoch from cast(${column} as timestamptz)) * 1000)`;
    case 'mysql': {
      // MySQL gives 0 for a time that is out of its range.
      const seconds = sql`nullif(unix_timestamp(${column}), 0)`;
      // Clocks go back by one of these numbers of seconds.
      const shifts = [1800, 3600, 7200]
        .map(integer)
        .map((shift) => sql`when from_unixtime(${seconds} + ${shift}) then ${shift}`);
      return sql`((${seconds} + case ${column} ${join(shifts, ' ')} else 0 end) * 1000)`;
    }
    case 'sqlite': {
      // An adopted column may hold numbers: Knex stores a Date as milliseconds, and others store seconds.
      const time = sql`case when +${column} between 1e11 and 1e15 then ${column} / 1000.0 else ${column} end`;
      return sql`round((julianday(${time}, 'auto') - 2440587.5) * 86400000)`;
    }
  }
}
