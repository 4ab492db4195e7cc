import { groupIndexes } from '../../lib/db/dialects/catalog';
import { isTooOld } from '../../lib/db/dialects/mysql/server';
import { changedDefinition, dependentIn } from '../../lib/migrations/ddl/mysql-definition';
import { brokenMysqlRules } from '../support/mysql-rules';

// Forms that only MySQL 8 or a later MariaDB gives, so that a run on MariaDB 10 covers them too.

test('an index on an expression has no column name for it', () => {
  const rows = [null, 'depth'].map((col) => ({ name: 'i', col, uniq: 0, special: 0 }));
  expect(groupIndexes(rows)).toEqual([
    { name: 'i', columns: ['depth'], unique: false, isSpecial: true },
  ]);
});

test('the version of the server decides whether it is supported', () => {
  const mariadb = (version: number) => ({ isMariadb: true, version });
  const servers = [
    mariadb(100_529),
    mariadb(100_600),
    ...[80_015, 80_016].map((version) => ({ isMariadb: false, version })),
  ];
  expect(servers.map(isTooOld)).toEqual([true, false, true, false]);
});

const CREATE_TABLE = `CREATE TABLE \`t\` (
  \`up\` varchar(9) CHARACTER SET latin1 COLLATE latin1_bin NOT NULL DEFAULT '0' /*!80023 INVISIBLE */ COMMENT 'NOT NULL',
  \`lft\` int unsigned DEFAULT NULL,
  \`rgt\` int DEFAULT NULL CHECK (\`rgt\` > 0),
  \`depth\` int NOT NULL,
  \`width\` int GENERATED ALWAYS AS ((\`lft\` * 2)) VIRTUAL,
  KEY \`i\` (\`rgt\`,\`depth\`),
  CONSTRAINT \`t_chk_1\` CHECK ((\`depth\` < 9))
) ENGINE=InnoDB`;

test('a changed column keeps the rest of its definition', () => {
  expect([
    changedDefinition(
      CREATE_TABLE,
      { name: 'up', type: 'varchar(9)', nullable: false },
      { name: 'up', nullable: true },
    ),
    changedDefinition(
      CREATE_TABLE,
      { name: 'lft', type: 'int unsigned', nullable: true },
      { name: 'lft', type: 'double', nullable: false },
    ),
  ]).toEqual([
    "`up` varchar(9) CHARACTER SET latin1 COLLATE latin1_bin NULL DEFAULT '0' /*!80023 INVISIBLE */ COMMENT 'NOT NULL'",
    '`lft` double NOT NULL',
  ]);
});

test('only what outlives a column keeps it from being dropped', () => {
  expect(dependentIn(CREATE_TABLE, ['rgt', 'depth'], false)).toBeUndefined();
  expect(dependentIn(CREATE_TABLE, ['lft'], false)).toContain('`width`');
});

test.each([
  ['update `t` set a = 1 where lft > (select lft from `t` as n where id = ?)', 1],
  ['delete from `t` where id in (select id from (select id from `t`) as k)', 1],
  ['delete from `t` where id in (select id from (select distinct id from `t` where (a)) as k)', 0],
  ['update json_table(?) as v straight_join `t`', 1],
  ['select 1 as rank', 1],
])('the suite finds what MySQL would refuse in: %s', (sql, count) => {
  expect(brokenMysqlRules(sql)).toHaveLength(count);
});
