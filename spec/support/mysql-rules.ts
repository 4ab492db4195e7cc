/**
 * Words that MySQL 8 reserves and MariaDB does not, so that only MySQL refuses them as an alias.
 */
const RESERVED =
  'cube cume_dist dense_rank empty first_value function generated get grouping groups json_table lag last_value lateral lead manual nth_value ntile of parallel percent_rank qualify rank row stored system tablesample virtual window';

/** Cuts out each derived table that DISTINCT has MySQL materialise. */
function withoutMaterialised(sql: string): string {
  const start = sql.search(/(?<=(from|join) )\(select distinct /);
  if (start < 0) return sql;
  let end = start + 1;
  for (let depth = 1; depth > 0; end += 1) depth += { '(': 1, ')': -1 }[sql[end]] ?? 0;
  return withoutMaterialised(sql.slice(0, start) + 'materialised' + sql.slice(end));
}

/** The rules of MySQL 8 that a statement breaks, though MariaDB may run it. */
export function brokenMysqlRules(statement: string, isMariadbAllowed = true) {
  const sql = statement.replace(/'[^']*'/g, "''").replace(/\s+/g, ' ');
  const target = /^(?:update|delete from) (`\S+`)/.exec(sql)?.[1];
  const subqueries = target ? withoutMaterialised(sql).split('(select ').slice(1) : [];
  return Object.entries({
    'selects from the table that it changes': subqueries.some((part) =>
      [`from ${target}`, `join ${target}`].some((reference) => part.includes(reference)),
    ),
    'has JSON_TABLE before the table that it updates': sql.startsWith('update json_table'),
    'has a reserved word as an alias': new RegExp(` as (${RESERVED.replaceAll(' ', '|')})\\b`).test(
      sql,
    ),
    'is for MariaDB only': !isMariadbAllowed && /begin not atomic| returning /.test(sql),
  }).flatMap(([rule, isBroken]) => (isBroken ? `${rule}: ${sql.slice(0, 300)}` : []));
}
