import { join } from 'node:path';
import { removeHierarchy, type AddHierarchyOptions } from 'knex-nested-set';
import { family, testIf, testOnServers, useDatabase, type Options } from '../support/database';
import {
  LINKED,
  LINKED_ROWS,
  triggerThatRefuses,
  triggerThatSets,
  triggerThatSkips,
  useRawTables,
} from '../support/schema';
import { failsWith, idByLetter, names, plant, shapeOf } from '../support/shapes';

const db = useDatabase();
const { create, run, adopt, refuses, stateOf } = useRawTables(db);

const NESTED = 'id integer not null primary key, name varchar(20), lft integer, rgt integer';
const NESTED_ROWS = `insert into @ (id, name, lft, rgt) values (1, 'a', 1, 8), (2, 'b', 2, 5), (3, 'c', 3, 4), (4, 'd', 6, 7), (5, 'e', 9, 10)`;
const FROM_NESTED: AddHierarchyOptions = { from: 'nested-set' };

async function roundTrip(
  table: string,
  shape: string,
  options?: Options,
  adoption?: AddHierarchyOptions,
) {
  const before = await stateOf(table);
  const tree = await adopt({ ...options, table }, adoption);
  expect(await shapeOf(tree)).toBe(shape);
  await removeHierarchy(db.knex, tree.config);
  expect(await stateOf(table)).toEqual(before);
}

describe('a table that is found through the search path', () => {
  async function inFirstSchema(work: (knex: typeof db.knex, schema: string) => Promise<void>) {
    const schema = db.tableName('s');
    const knex = db.connect(family === 'postgres' ? { searchPath: [schema, 'public'] } : {});
    await (family === 'sqlite'
      ? knex.raw('attach ? as ??', [join(db.folder, schema), schema])
      : knex.raw('create schema ??', [schema]));
    try {
      await work(knex, schema);
    } finally {
      if (family === 'postgres') await knex.raw('drop schema ?? cascade', [schema]);
    }
  }

  testIf(family !== 'mysql')('leaves its namesake in a later schema alone', () =>
    inFirstSchema(async (knex, added) => {
      const [first, later] = family === 'sqlite' ? ['main', added] : [added, 'public'];
      const table = db.tableName();
      for (const schema of [first, later]) {
        await knex.raw(`create table ??.?? (${LINKED})`, [schema, table]);
      }
      const theirs = await adopt({ schema: later, table }, {}, knex);
      await removeHierarchy(knex, { table });
      await theirs.insert({ id: 1, name: 'x' });
      await plant(await adopt({ table }, {}, knex), 'a(b)', idByLetter);
      await removeHierarchy(knex, { table });
      await theirs.insert({ id: 2, name: 'y' });
      expect(await shapeOf(theirs)).toBe('x y');
    }),
  );

  testIf(family !== 'mysql')('gets its lock table in its own schema', () =>
    inFirstSchema(async (knex, added) => {
      const [schema, table] = [family === 'sqlite' ? added : 'public', db.tableName()];
      await knex.raw(`create table ??.?? (${LINKED})`, [schema, table]);
      await (await adopt({ table }, {}, knex)).insert({ id: 1, name: 'a' });
      expect(await knex.withSchema(schema).from(`${table}_lft_lock`)).toHaveLength(2);
    }),
  );

  testIf(family === 'postgres')('takes back a lock table that lies in the first schema', () =>
    inFirstSchema(async (knex, schema) => {
      const table = await create(`(${LINKED})`, LINKED_ROWS);
      const before = await stateOf(table);
      const tree = await adopt({ table }, {}, knex);
      await run(table, `alter table @_lft_lock set schema ${schema}`);
      await tree.moveLeft(4);
      await adopt({ table }, {}, knex);
      await (await adopt({ table })).moveRight(4);
      await run(table, `alter table public.@_lft_lock set schema ${schema}`);
      await removeHierarchy(knex, { table });
      expect(await stateOf(table)).toEqual(before);
    }),
  );
});

describe("the user's own columns", () => {
  test.each(['60 - id', '-1', '0.5'])(
    'a depth of %s in a nested set is not overwritten',
    async (value) => {
      const table = await create(
        `(${NESTED}, depth decimal(5,1))`,
        NESTED_ROWS,
        `update @ set depth = ${value}`,
      );
      await refuses(
        table,
        () => adopt({ table }, FROM_NESTED),
        'INVALID_OPTIONS',
        /"depth".*depthColumn/,
      );
    },
  );

  test.each(['null', '0', '4'])('a stale depth of %s is put right', async (value) => {
    const table = await create(
      `(${NESTED}, depth integer)`,
      NESTED_ROWS,
      `update @ set depth = ${value}`,
    );
    expect(await shapeOf(await adopt({ table }, FROM_NESTED))).toBe('a(b(c) d) e');
  });

  test('depths from 1 come back from 1', async () => {
    const levels =
      'update @ set depth = case id when 3 then 3 when 2 then 2 when 4 then 2 else 1 end';
    await roundTrip(
      await create(`(${NESTED}, depth integer)`, NESTED_ROWS, levels),
      'a(b(c) d) e',
      {},
      FROM_NESTED,
    );
  });

  test.each(['childrenCountColumn', 'touchColumn', 'depthColumn'])(
    'a text column is no %s',
    async (option) => {
      const table = await create(`(${LINKED})`, LINKED_ROWS);
      await refuses(
        table,
        () => adopt({ table, [option]: 'name' }),
        'INVALID_OPTIONS',
        new RegExp(`"name".*${option}`),
      );
    },
  );

  test.each(['name', 'ID'])('%s is no positionColumn', async (positionColumn) => {
    const table = await create(`(${LINKED})`, LINKED_ROWS);
    const { config } = await adopt({ table });
    await refuses(
      table,
      () => removeHierarchy(db.knex, config, { positionColumn }),
      'INVALID_OPTIONS',
      /positionColumn/,
    );
  });

  test('a generated column is not written to', async () => {
    const table = await create(
      `(${LINKED}, depth integer generated always as (id - id) stored)`,
      LINKED_ROWS,
    );
    await refuses(table, () => adopt({ table }), 'INVALID_OPTIONS', /"depth".*generated/);
  });

  test.each(['rgt - lft', 'parent_id + 1'])(
    'a column that is generated as %s would change its meaning',
    async (value) => {
      const table = await create(
        `(${NESTED}, parent_id integer, size integer generated always as (${value}) stored)`,
        NESTED_ROWS,
      );
      await refuses(
        table,
        () => adopt({ table }, { ...FROM_NESTED, rootValue: 0 }),
        'INVALID_OPTIONS',
        /"size"/,
      );
    },
  );

  test('a touch column that the way down is not told of keeps its times', async () => {
    const table = await create(`(${LINKED})`, LINKED_ROWS);
    await (await adopt({ table, touchColumn: 'seen' })).moveLeft(4);
    const [{ seen }] = await db.dump(table);
    await removeHierarchy(db.knex, { table }, { to: 'nested-set' });
    const tree = await adopt({ table, touchColumn: 'seen', precision: 20 }, FROM_NESTED);
    expect(seen).not.toBeNull();
    expect(await tree.root()).toMatchObject({ seen });
  });

  test('a check, a default and a comment stay on a column whose type or NOT NULL changes', async () => {
    const comment = family === 'mysql' ? `comment 'it''s, NOT NULL'` : '';
    const table = await create(
      `(id integer not null primary key, name varchar(20), parent_id integer not null default 0 ${comment} check (parent_id >= 0),
        lft integer not null ${comment} check (lft <> 0), rgt integer)`,
      `insert into @ values (1, 'a', 0, 1, 4), (2, 'b', 1, 2, 3)`,
    );
    await roundTrip(table, 'a(b)', {}, { ...FROM_NESTED, rootValue: 0 });
  });

  test('a table that was made anew does not lose columns to the lock table of the old one', async () => {
    const { config } = await db.createTree();
    await run(
      config.table,
      'drop table @',
      `create table @ (${LINKED}, depth integer)`,
      LINKED_ROWS,
    );
    const before = await db.dump(config.table);
    await removeHierarchy(db.knex, config);
    expect(await db.dump(config.table)).toEqual(before);
  });

  test('a table that has the name of the lock table is not dropped', async () => {
    const table = await create(`(${LINKED})`, 'create table @_lft_lock (door integer)');
    await refuses(table, () => adopt({ table }), 'INVALID_OPTIONS', /_lft_lock/);
  });

  testOnServers('bounds do not go back into a type that they have outgrown', async () => {
    const table = await create(
      `(${NESTED.replaceAll('t integer', `t ${family === 'mysql' ? 'tinyint' : 'smallint'}`)})`,
    );
    const tree = await adopt({ table }, FROM_NESTED);
    await tree.insertTree(
      Array.from({ length: family === 'mysql' ? 64 : 16_384 }, (_, id) => ({ id })),
    );
    await failsWith(removeHierarchy(db.knex, tree.config), 'LIMIT_EXCEEDED', /int/);
    await tree.remove(1);
    await removeHierarchy(db.knex, tree.config);
  });
});

describe('constraints', () => {
  const cascading = `(${LINKED}, foreign key (parent_id) references @ (id) on delete cascade)`;

  test('bounds only would leave a cascading parent key behind, and is refused', async () => {
    const table = await create(cascading, LINKED_ROWS);
    await refuses(
      table,
      () => adopt({ table, boundsOnly: true }),
      'INVALID_OPTIONS',
      /parent_id.*CASCADE/,
    );
  });

  testOnServers('such a key that comes later deletes no node that has moved away', async () => {
    const table = await create(`(${LINKED})`, LINKED_ROWS);
    const tree = await adopt({ table, boundsOnly: true });
    await run(
      table,
      'alter table @ add foreign key (parent_id) references @ (id) on delete cascade',
    );
    await tree.move(3, { parent: 4 });
    await refuses(table, () => tree.remove(2), 'CORRUPT_TREE', /CASCADE.*3/);
    expect(await tree.remove(1)).toBe(4);
  });

  test('CHECK (lft < rgt) holds all the way, with the bounds 9 and 10', async () => {
    await roundTrip(
      await create(`(${NESTED}, check (lft < rgt))`, NESTED_ROWS),
      'a(b(c) d) e',
      {},
      FROM_NESTED,
    );
  });

  testIf(family === 'mysql')(
    'a check that would outlive its column is refused before the way down',
    async () => {
      const table = await create(
        `(${NESTED}, check (lft < rgt), constraint @_own check (lft <> -id))`,
        NESTED_ROWS,
      );
      const { config } = await adopt({ table }, FROM_NESTED);
      const down = () => removeHierarchy(db.knex, config, { to: 'adjacency' });
      await refuses(table, down, 'INVALID_OPTIONS', /depends on them.*CHECK/);
      await run(table, 'alter table @ drop constraint @_own');
      // Only MariaDB drops a check together with several columns.
      await ((await db.isMariadb()) ? down() : refuses(table, down, 'INVALID_OPTIONS', /CHECK/));
    },
  );

  test('a unique bound cannot serve several forests', async () => {
    const table = await create(`(${NESTED}, tenant integer, unique (lft))`, NESTED_ROWS);
    await refuses(
      table,
      () => adopt({ table, scope: 'tenant' }, FROM_NESTED),
      'INVALID_OPTIONS',
      /unique/,
    );
  });

  testIf(family === 'sqlite')('a key that deletes rows on conflict is refused', async () => {
    const table = await create(`(${LINKED}, unique (parent_id, name) on conflict replace)`);
    await refuses(table, () => adopt({ table }), 'INVALID_OPTIONS', /ON CONFLICT REPLACE/);
  });

  test("a foreign key's own index comes back under its name", async () => {
    const table = await create(
      `(${LINKED}, tenant integer, unique (id, tenant), foreign key (parent_id, tenant) references @ (id, tenant))`,
      LINKED_ROWS,
    );
    await roundTrip(table, 'a(b(c) d)', { scope: 'tenant' });
  });

  testIf(family === 'sqlite')('a partial index on a bound follows its type', async () => {
    const table = await create(
      `(${NESTED})`,
      NESTED_ROWS,
      'create index @_i on @ (name) where rgt >= 10',
    );
    await roundTrip(table, 'a(b(c) d) e', {}, FROM_NESTED);
    expect(await db.knex.raw('pragma integrity_check')).toEqual([{ integrity_check: 'ok' }]);
  });

  testIf(family === 'postgres')('deferred keys are deferred again after a migration', async () => {
    const columns = `(${LINKED}, foreign key (parent_id) references @ (id) deferrable initially deferred)`;
    const [table, other] = [await create(columns), await create(columns)];
    await db.knex.transaction(async (trx) => {
      await trx.raw(LINKED_ROWS.replace('@', table));
      await adopt({ table }, {}, trx);
      for (const each of [table, other]) {
        await trx(each).insert({ id: 8, parent_id: 9 });
        await trx(each).insert({ id: 9 });
      }
    });
    expect(await db.dump(other)).toHaveLength(2);
  });

  testIf(family === 'postgres')('a view that is in the way is named', async () => {
    const table = await create(`(${NESTED})`, 'create view @_view as select lft from @');
    await refuses(table, () => adopt({ table }, FROM_NESTED), 'INVALID_OPTIONS', /_view.*"lft"/);
    await run(table, 'drop view @_view');
  });

  testIf(family !== 'postgres')(
    'a parent id that its collation finds equal to an id is no orphan',
    async () => {
      const type = `varchar(9) collate ${family === 'sqlite' ? 'nocase' : 'utf8mb4_general_ci'}`;
      const table = await create(
        `(id ${type} primary key, name text, parent_id ${type})`,
        `insert into @ values ('tools', 'a', null), ('saws', 'b', 'Tools')`,
      );
      const tree = await adopt({ table });
      expect(await shapeOf(tree)).toBe('a(b)');
      await run(table, `update @ set parent_id = 'TOOLS' where id = 'saws'`);
      await tree.rebuild();
      expect(await shapeOf(tree)).toBe('a(b)');
    },
  );

  testIf(family !== 'postgres')('a parent that alone ignores letter case is refused', async () => {
    const [exact, loose] =
      family === 'sqlite' ? ['binary', 'nocase'] : ['utf8mb4_bin', 'utf8mb4_general_ci'];
    const table = await create(
      `(id varchar(9) collate ${exact} primary key, parent_id varchar(9) collate ${loose})`,
    );
    await refuses(table, () => adopt({ table }), 'INVALID_OPTIONS', /"parent_id".*letter case/);
  });

  testIf(family !== 'mysql')('an index on an expression stays', async () => {
    await roundTrip(
      await create(`(${LINKED})`, LINKED_ROWS, 'create index @_i on @ (lower(name), parent_id)'),
      'a(b(c) d)',
    );
  });
});

describe('a migration that the database stops half way leaves the table as it was', () => {
  testOnServers('a check that the new bounds break', async () => {
    const table = await create(`(${NESTED}, check (rgt < 1000))`, NESTED_ROWS);
    const work = () => adopt({ table, childrenCountColumn: 'kids' }, FROM_NESTED);
    await refuses(table, work, 'INVALID_OPTIONS', /^(?!.*update).*constraint/is);
  });

  test('a trigger that refuses, on the way up', async () => {
    const table = await create(
      `(${LINKED} not null default 0)`,
      LINKED_ROWS.replace('null', '0'),
      ...triggerThatRefuses('update', 'old.id = 3'),
    );
    await refuses(table, () => adopt({ table }, { rootValue: 0 }), 'INVALID_OPTIONS', /frozen/);
  });

  test('a trigger that refuses, on the way down', async () => {
    const table = await create(`(${LINKED})`, LINKED_ROWS);
    const tree = await adopt({ table });
    await run(table, ...triggerThatRefuses('update', 'old.id = 3'));
    await refuses(
      table,
      () => removeHierarchy(db.knex, tree.config, { to: 'hyrarchy' }),
      'INVALID_OPTIONS',
      /frozen/,
    );
    await tree.moveLeft(4);
    expect(await shapeOf(tree)).toBe('a(d b(c))');
  });

  test('a trigger that keeps the old bounds', async () => {
    const table = await create(
      `(${NESTED})`,
      NESTED_ROWS,
      ...triggerThatSets('update', 'lft', 'old.lft'),
    );
    await refuses(table, () => adopt({ table }, FROM_NESTED), 'CORRUPT_TREE', /trigger/);
  });

  testIf(family !== 'mysql')('a trigger that skips a row', async () => {
    const table = await create(
      `(${LINKED})`,
      LINKED_ROWS,
      ...triggerThatSkips('update', 'old.id = 3'),
    );
    await refuses(table, () => adopt({ table }), 'CORRUPT_TREE', /trigger/);
  });

  test('a progress callback that throws', async () => {
    const table = await create(`(${NESTED})`, NESTED_ROWS);
    const before = await stateOf(table);
    const onProgress = ({ phase }: { phase: string }) => {
      if (phase === 'write') throw new Error('stop');
    };
    await expect(adopt({ table }, { ...FROM_NESTED, onProgress })).rejects.toThrow('stop');
    expect(await stateOf(table)).toEqual(before);
  });
});

describe('types', () => {
  testIf(family === 'sqlite').each(['adjacency', 'nested-set', 'hausdorff', 'hyrarchy'] as const)(
    'a STRICT table takes a touch column, and goes down to %s and up again',
    async (kind) => {
      const table = await create('(id integer primary key, name text) strict');
      const tree = await adopt({ table, touchColumn: 'seen' });
      await plant(tree, 'a(b(c) d) e f');
      await removeHierarchy(db.knex, tree.config, { to: kind });
      expect(await shapeOf(await adopt(tree.config, { from: kind }))).toBe('a(b(c) d) e f');
    },
  );

  testIf(family === 'sqlite').each([
    ['id', '(id primary key, parent_id integer, org text)', '1'],
    ['parent_id', '(id integer primary key, parent_id, org text)', '1'],
    ['org', '(id integer primary key, parent_id integer, org)', '1'],
    ['org', '(id integer primary key, parent_id integer, org blob)', "x'01'"],
    ['org', '(id integer primary key, parent_id integer, org text)', "x'01'"],
    ['org', '(id integer primary key, parent_id integer, org any) strict', '1'],
  ])('%s in %s cannot be found by its text', async (column, columns, org) => {
    const table = await create(columns, `insert into @ values (1, null, ${org}), (2, 1, ${org})`);
    await refuses(
      table,
      () => adopt({ table, scope: 'org' }),
      'INVALID_OPTIONS',
      new RegExp(`"${column}"`),
    );
  });

  testIf(family === 'sqlite')(
    'untyped columns that hold text work, and a stray number is noticed',
    async () => {
      const table = await create(
        '(id primary key, name, parent_id, org)',
        `insert into @ values ('1', 'a', null, 'x'), ('2', 'b', '1', 'x')`,
      );
      const tree = await adopt({ table, scope: 'org' });
      expect(await shapeOf(tree)).toBe('a(b)');
      await run(table, `insert into @ (id, org) values ('3', 7)`);
      for (const work of [tree.validate, tree.rebuild]) {
        await failsWith(work.call(tree), 'CORRUPT_TREE', 'org = 7');
      }
    },
  );

  testIf(family === 'postgres').each([
    ['serial', 'bigint'],
    ['bigint', 'integer'],
    ['varchar(36)', 'varchar(255)'],
    ['varchar(255)', 'text'],
    ['text', 'text collate "C"'],
    ['@_outer', 'integer'],
    ['@_outer', undefined],
  ])('an id of the type %s with a parent of %s', async (id, parent) => {
    const table = await run(
      db.tableName(),
      'create domain @_inner as integer not null check (value > 0)',
      'create domain @_outer as @_inner',
      `create table @ (id ${id} primary key, name text${parent ? `, parent_id ${parent}` : ''})`,
    );
    const tree = await adopt({ table, touchColumn: 'seen' });
    const { b, c, d } = await plant(tree, 'a(b(c) d)', idByLetter);
    await tree.move(d, { parent: b });
    const [above] = (await tree.ancestorsOfMany([c])).values();
    expect(
      await names([(await tree.root(c))!, (await tree.commonAncestor([c, d]))!, ...above]),
    ).toBe('a b a b');
  });

  testIf(family === 'postgres')(
    'a parent that cannot be compared with the id is refused',
    async () => {
      const table = await create('(id integer primary key, parent_id text)');
      await refuses(table, () => adopt({ table }), 'INVALID_OPTIONS', /"parent_id".*text.*integer/);
    },
  );

  testIf(family === 'postgres').each([
    ['inet', '10.0.0.1'],
    ['cidr', '10.0.0.0/8'],
    ['macaddr', '08:00:2b:01:02:03'],
    ['interval', '1 day'],
    ['timestamp(3) with time zone', '2020-01-01 00:00:00+00'],
  ])('a scope of the type %s', async (type, value) => {
    const all = await adopt({
      table: await create(`(id serial primary key, name text, org ${type})`),
      scope: 'org',
    });
    for (const org of [value, null]) await plant(all.scoped({ org }), 'a(b)');
    await all.rebuild();
    expect(await shapeOf(all)).toBe('a(b) a(b)');
  });

  testOnServers('a scope that cannot be a key is refused', async () => {
    const table = await create(`(${LINKED}, org point)`);
    await refuses(table, () => adopt({ table, scope: 'org' }), 'INVALID_OPTIONS', /"org".*point/);
  });

  test('long text as the id and as two scopes', async () => {
    const table = await create(
      '(id varchar(255) not null primary key, name text, x varchar(255), y varchar(255))',
    );
    const all = await adopt({ table, scope: ['x', 'y'] });
    await plant(all.scoped({ x: 'x', y: 'y' }), 'a(b)', idByLetter);
    expect(await shapeOf(all)).toBe('a(b)');
  });

  testIf(family === 'mysql').each([
    ['(id int primary key, x varchar(255), y varchar(255), z varchar(255))', ['x', 'y', 'z']],
    ['(id int primary key, x varchar(255)) row_format = compact', ['x']],
    ['(id text, x int, primary key (id(20)))', ['x']],
  ])('a key that is too long is refused: %s', async (columns, scope) => {
    const table = await create(columns);
    await refuses(table, () => adopt({ table, scope }), 'INVALID_OPTIONS', /too long for an index/);
  });
});

describe('a nested set whose bounds repeat', () => {
  const rows = `insert into @ values (1, 'a', 1, 4, null, 1), (2, 'b', 2, 3, 1, 1), (3, 'c', 1, 4, null, 2), (4, 'd', 2, 3, 3, 2)`;

  test.each([[[]], [['update @ set parent_id = null']]])(
    'needs its scope, after %j',
    async (more) => {
      const table = await create(`(${NESTED}, parent_id integer, tenant integer)`, rows, ...more);
      await refuses(table, () => adopt({ table }, FROM_NESTED), 'CORRUPT_TREE', /"scope"/);
      const all = await adopt({ table, scope: 'tenant' }, FROM_NESTED);
      expect(await shapeOf(all.scoped({ tenant: 2 }))).toBe('c(d)');
    },
  );

  test('becomes one forest on request', async () => {
    const table = await create(`(${NESTED}, parent_id integer, tenant integer)`, rows);
    expect(await shapeOf(await adopt({ table }, { ...FROM_NESTED, orphans: 'root' }))).toBe(
      'a(b) c(d)',
    );
  });

  test.each(['lft = 0, rgt = 0', 'lft = 5, rgt = 6 where id > 2'])(
    'is repaired if that is damage: %s',
    async (damage) => {
      const table = await create(
        `(${NESTED}, parent_id integer, tenant integer)`,
        rows,
        'update @ set parent_id = null where id = 4',
        `update @ set ${damage}`,
      );
      expect(await shapeOf(await adopt({ table }, FROM_NESTED))).toBe('a(b) c d');
    },
  );
});
