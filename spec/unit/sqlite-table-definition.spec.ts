import { changeColumn, collationOf } from '../../lib/db/dialects/sqlite/table-definition';

const table = (column: string) =>
  `CREATE TABLE "a (b" ( -- lft not null,\n "x, lft" text default 'lft not null)', ${column}, check (lft is not null)) STRICT`;

test.each([
  ['`lft` decimal(10, 2) not null default 0', { type: 'text' }, '`lft` text not null default 0'],
  ['lft', { type: 'text' }, 'lft text'],
  [
    '[LFT] unsigned big int NOT /* ! */ NULL on conflict fail unique',
    { nullable: true },
    '[LFT] unsigned big int unique',
  ],
  [
    '"lft" int check (lft is not null) not null',
    { nullable: true, type: 'text' },
    '"lft" text check (lft is not null)',
  ],
  [
    'lft int references t on delete set null',
    { nullable: false },
    'lft int not null references t on delete set null',
  ],
])('%s, changed by %j', (before, change, after) => {
  expect(changeColumn(table(before), { name: 'lft', ...change })).toBe(table(after));
});

test('a collation is found', () => {
  expect([
    collationOf(table('lft text COLLATE nocase'), 'lft'),
    collationOf(table('lft text'), 'lft'),
  ]).toEqual(['nocase', null]);
});
