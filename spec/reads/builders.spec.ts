import { join } from 'node:path';
import type { Knex } from 'knex';
import { addHierarchy, NestedSetRepository, type AnyRow } from 'knex-nested-set';
import {
  family,
  idAndName,
  STRUCTURES,
  testIf,
  testOnServers,
  useDatabase,
  via,
  withTenant,
  type Repository,
} from '../support/database';
import { databaseRefuses, failsWith, names, plant, shapeOf } from '../support/shapes';

const db = useDatabase();
const sorted = async (rows: PromiseLike<AnyRow[]>) =>
  (await rows)
    .map(({ name }) => name)
    .sort()
    .join(' ');

describe.each(STRUCTURES)('%s', (_, structure) => {
  let tree: Repository;
  let n: Record<string, AnyRow>;
  beforeEach(async () => {
    tree = await db.createTree(structure);
    n = await plant(tree, 'a(b(c d) e(f(g))) h(i) j');
  });

  test('builders filter, sort, count, clone, stream and serve as subqueries', async () => {
    const below = () => tree.descendants(n.a);
    expect(await names(below().where('name', 'c').orWhere('name', 'j'))).toBe('c');
    expect(await names(below().orderBy('name', 'desc').limit(2))).toBe('g f');
    expect(Number((await below().count({ total: '*' }))[0].total)).toBe(6);
    expect(await below().clone().pluck('name')).toEqual([...'bcdefg']);
    expect(await below().first('name')).toEqual({ name: 'b' });
    expect(
      await names(
        db.knex(tree.config.table).whereIn('id', tree.ancestors(n.g).select('id')).orderBy('id'),
      ),
    ).toBe('a e f');
    expect(await names(db.knex.from(below().limit(3).as('page')).orderBy('name'))).toBe('b c d');
    const streamed: AnyRow[] = [];
    for await (const row of below().stream()) streamed.push(row);
    expect(streamed).toEqual(await below());
  });

  testIf(!structure.boundsOnly)('a builder can update the rows that it selects', async () => {
    await tree.descendants(n.e).update({ name: 'x' });
    await tree.ancestors(n.c).update({ name: 'y' });
    expect(await names(tree.fullTree())).toBe('y y c d e x x h i j');
  });

  test('builders keep their own id and name when joined to a table that has both', async () => {
    const { table } = tree.config;
    const products = await db.createTable((t) => {
      idAndName(t);
      t.integer('category');
    });
    await db.knex(products).insert(
      [n.b, n.c, n.e, n.h].map(({ id, name }, at) => ({
        id: 100 + at,
        name: `in ${name}`,
        category: id,
      })),
    );
    const joined = (query: ReturnType<Repository['roots']>) =>
      query.join(products, `${products}.category`, `${table}.id`);
    expect((await joined(tree.children(n.a))).map(({ id }) => id)).toEqual([n.b.id, n.e.id]);
    const lists = [
      tree.roots(),
      tree.siblings(n.b),
      tree.ancestors(n.c),
      tree.descendants(n.a),
      tree.leaves(),
      tree.fullTree(),
    ];
    expect(await Promise.all(lists.map((list) => names(joined(list))))).toEqual([
      'h',
      'e',
      'b',
      'b c e',
      'c',
      'b c e h',
    ]);
    expect(await names(joined(tree.leaves()).select(`${products}.name`))).toBe('in c');
  });
});

describe.each(STRUCTURES)('%s', (_, structure) => {
  let all: Repository, mine: Repository, m: Record<string, AnyRow>, table: string;
  beforeEach(async () => {
    db.spansForests();
    ({ all, mine, m } = await db.createTwins('a(d(c) b) e', 'E(D(C(B(A))))', structure));
    ({ table } = all.config);
  });

  describe.each<[string, (builder: Knex.QueryBuilder) => Knex.QueryBuilder]>([
    ['orWhere', (q) => q.where('id', 0).orWhere('id', '>', 0)],
    ['a raw OR', (q) => q.whereRaw('id = 0 or id > 0')],
    ['clearWhere', (q) => q.where('id', 0).clearWhere()],
    ['clear and clone', (q) => q.where('id', 0).clear('where').clone().orWhere('id', '>', 0)],
  ])('no row outside the list is reached by %s', (_, loosen) => {
    test('wherever the builder is read', async () => {
      const { knex } = db;
      for (const tree of [mine, all]) {
        const below = () => loosen(tree.descendants(m.a)).select('name');
        const none = () => knex(table).select('name').where('id', 0);
        const uses = [
          below(),
          below().distinct(),
          below().stream().toArray(),
          knex(table).whereIn(
            ['tenant', 'id'],
            loosen(tree.descendants(m.a)).select('tenant', 'id'),
          ),
          knex({ outside: table })
            .whereExists(
              below()
                .clearSelect()
                .modify((q) => q.select(knex.raw('1'))),
            )
            .whereIn('name', below())
            .where({ tenant: 1 }),
          knex.from(below().as('below')),
          knex.with('below', below()).from('below'),
          none().union(below()),
          below().union(none()),
          knex.unionAll([below(), none()]),
          knex
            .from(none().unionAll(knex(table).select('name').where('id', 1)).as('one'))
            .join(below().as('below'), knex.raw('1 = 1'))
            .distinct('below.name'),
        ];
        for (const rows of uses) expect(await sorted(rows)).toBe('b c d');
      }
    });

    test('in an update', async () => {
      const others = await db.dump(all).where({ tenant: 2 });
      expect(await loosen(mine.leaves()).update({ name: 'x' })).toBe(3);
      expect(await loosen(all.ancestors(m.c)).update({ name: 'y' })).toBe(2);
      expect(await shapeOf(mine)).toBe('y(y(x) x) x');
      expect(await db.dump(all).where({ tenant: 2 })).toEqual(others);
    });
  });

  test('a clone goes its own way', async () => {
    const first = mine.descendants(m.a).whereNot('name', 'b');
    const second = first.clone().whereNot('name', 'c');
    await first.clone().update({ name: db.knex.ref('name') });
    expect([await names(first), await names(second)]).toEqual(['d c', 'd']);
  });

  test('two lists make a union', async () => {
    expect(await sorted(mine.roots().select('name').union(mine.leaves().select('name')))).toBe(
      'a b c e',
    );
    expect(await names(mine.roots().union(mine.leaves()).orderBy('name'))).toBe('a b c e');
    expect(
      await sorted(
        db.knex.union(
          [mine.roots().limit(1), mine.leaves().limit(1)].map((page) =>
            db.knex.from(page.as('page')),
          ),
        ),
      ),
    ).toBe('a c');
  });

  test('inside another query, tree order chooses the page and gives way as it does outside', async () => {
    const from = (list: Knex.QueryBuilder) => db.knex.from(list.as('list'));
    expect(await sorted(from(mine.descendants(m.a).limit(2)))).toBe('c d');
    expect(await sorted(from(mine.descendants(m.a).orderBy('name').limit(2)))).toBe('b c');
    expect(Number((await from(mine.leaves().count({ total: '*' })))[0].total)).toBe(3);
  });

  testIf(family !== 'mysql')('a subquery keeps tree order where the database does', async () => {
    expect(
      await names(db.knex.with('list', mine.ancestors(m.c, { includeSelf: true })).from('list')),
    ).toBe('a d c');
  });

  test("first and distinct give the node's columns, not a joined table's", async () => {
    const stock = await db.createTable((t) => {
      idAndName(t);
      t.integer('node');
    });
    await db
      .knex(stock)
      .insert([m.b, m.c, m.c].map(({ id }, at) => ({ id: 70 + at, name: 'stock', node: id })));
    const stocked = () => mine.leaves().join(stock, `${stock}.node`, `${table}.id`);
    expect(await stocked().first()).toEqual((await mine.leaves())[0]);
    expect(await names(stocked().distinct())).toBe('c b');
    expect(await sorted(db.knex.from(stocked().as('stocked')))).toBe('b c c');
  });

  test('a recursive WITH of the caller stays recursive', async () => {
    const counting = db.knex.raw('select 1 union all select n + 1 from small where n < 2');
    const list = mine.fullTree().withRecursive('small', ['n'], counting);
    expect(await names(list.whereIn('id', db.knex('small').select('n')))).toBe('a b');
  });

  test("a caller's misplaced column is not blamed on the migration", async () => {
    await databaseRefuses(
      mine
        .roots()
        .join({ other: await db.createTable() }, 'other.id', `${table}.id`)
        .select('other.lft'),
      /lft/,
    );
  });

  test('insert, upsert and truncate are refused', async () => {
    await failsWith(() => mine.roots().insert({ tenant: 2, id: 9 }), 'INVALID_INPUT', 'insert');
    await failsWith(() => mine.roots().upsert({ tenant: 2, id: 9 }), 'INVALID_INPUT', 'insert');
    await failsWith(() => mine.roots().truncate(), 'INVALID_INPUT', 'truncate');
    expect(await db.dump(all)).toHaveLength(10);
  });

  test("a caller's own faulty subquery is not blamed on the node", async () => {
    const { id } = await mine.insert({ id: 9, name: 'only' });
    const faulty = all.fullTree(id as number).where('id', db.knex(table).select('id'));
    if (family === 'sqlite') expect(await faulty).toEqual([]);
    else await databaseRefuses(faulty, /more than (one|1) row/);
  });
});

test('first, pluck and select give an id above 2⁵³ exactly', async () => {
  const tree = await db.createTree({}, (t) => t.bigInteger('id').primary());
  await tree.insert({ id: 2n ** 53n + 1n });
  expect(String((await tree.roots().first())?.id)).toBe('9007199254740993');
  const [plucked] = await tree.roots().pluck('id');
  const [selected] = await tree.roots().select(`${tree.config.table}.id`);
  expect([plucked, selected.id].map(String)).toEqual(Array(2).fill('9007199254740993'));
});

test('grouping by the primary key may select whole rows', async () => {
  const tree = await db.createTree();
  const { table } = tree.config;
  await plant(tree, 'a(b c) d');
  const counted = await tree
    .roots()
    .leftJoin({ child: table }, 'child.parent_id', `${table}.id`)
    .groupBy(`${table}.id`)
    .select(`${table}.*`)
    .count({ total: 'child.id' })
    .orderBy(`${table}.id`);
  expect(counted.map((row: AnyRow) => `${row.name}${row.total}`)).toEqual(['a2', 'd0']);
});

testOnServers('forUpdate locks the rows of the list', async () => {
  const tree = await db.createTree();
  const { a, b } = await plant(tree, 'a(b)');
  const other = via(await db.impatient(), tree);
  await db.knex.transaction(async (trx) => {
    await tree.transacting(trx).descendants(a).forUpdate();
    await failsWith(other.update(b, { name: 'x' }), 'CONFLICT');
  });
});

test("a builder deletes nothing, and updates only the user's own columns", async () => {
  const options = { scope: 'tenant', childrenCountColumn: 'kids', deletedColumn: 'gone' };
  const all = await db.createTree(options, (t) => [withTenant(t), t.integer('stock').defaultTo(0)]);
  const { a, d } = await plant(all.scoped({ tenant: 1 }), 'a(b(c)) d');
  const before = await db.dump(all);
  const list = () => all.children(a);
  const refusals: [() => unknown, RegExp][] = [
    [() => list().del(), /remove\(list.select\('id'\)\)/],
    [() => list().clone().where('name', 'b').delete(), /remove/],
    [() => list().update({ name: 'x', parent_id: d.id }), /"parent_id".*move/],
    [() => list().update('PARENT_ID', null), /move/],
    [() => list().update({ [`${all.config.table}.lft`]: 1 }), /move/],
    [() => list().update({ tenant: 2 }), /move/],
    [() => list().update({ gone: null }), /trash/],
    [() => list().update({ id: 9 }), /"id"/],
    [() => list().increment('depth'), /"depth".*move/],
    [() => list().decrement({ stock: 1, kids: 1 }), /"kids"/],
  ];
  for (const [write, advice] of refusals) await failsWith(write, 'INVALID_INPUT', advice);
  expect(await db.dump(all)).toEqual(before);

  await list().update({ name: 'x', parent_id: undefined }).increment('stock', 3);
  await list().decrement({ stock: 1 });
  expect(await all.fullTree().pluck('stock')).toEqual([0, 2, 0, 0]);
  expect(await shapeOf(all)).toBe('a(x(c)) d');
});

test('a page that the database would ignore in an update is refused', async () => {
  const tree = await db.createTree();
  await plant(tree, 'a b');
  const pages = [tree.roots().offset(1), ...(family === 'mysql' ? [] : [tree.roots().limit(1)])];
  for (const page of pages) await failsWith(page.update({ name: 'x' }), 'INVALID_INPUT', /pluck/);
  expect(await shapeOf(tree)).toBe('a b');
});

testIf(family === 'mysql')(
  'an update with a limit takes the first rows in tree order',
  async () => {
    const { mine, all, m } = await db.createTwins('a(d(c) b)', 'A(D(C) B)');
    await all.descendants(m.a).limit(2).update({ name: 'x' });
    await mine.roots().orderBy('name').update({ name: 'y' });
    expect(await shapeOf(all)).toBe('y(x(x) b) A(D(C) B)');
  },
);

test('withSchema reads and writes the tree in that schema', async () => {
  const knex = db.connect({ pool: { min: 1, max: 1 } });
  const schema = db.tableName('s');
  const tree = via(knex, await db.createTree());
  const { table } = tree.config;
  await (family === 'sqlite'
    ? knex.raw('attach ? as ??', [join(db.folder, schema), schema])
    : knex.raw('create schema ??', [schema]));
  try {
    await knex.schema.withSchema(schema).createTable(table, idAndName);
    await addHierarchy(knex, { schema, table });
    const other = new NestedSetRepository(knex, { schema, table });
    await plant(tree, 'a b');
    await plant(other, 'x(y)');
    expect(await names(tree.descendants(1).withSchema(schema))).toBe('y');
    await tree.roots().withSchema(schema).update({ name: 'z' });
    expect([await shapeOf(tree), await shapeOf(other)]).toEqual(['a b', 'z(y)']);
  } finally {
    if (family !== 'sqlite') {
      await knex.raw(`drop schema ?? ${family === 'postgres' ? 'cascade' : ''}`, [schema]);
    }
  }
});

testIf(family === 'postgres')(
  "a caller's bad value is not dropped for being spelt like the node's id",
  async () => {
    const tree = await db.createTree({}, (t) => {
      idAndName(t);
      t.uuid('owner');
    });
    await plant(tree, 'a(b)');
    await databaseRefuses(tree.children(1).update({ owner: '1' }), /uuid/);
    await databaseRefuses(tree.children(1).where({ owner: '1' }), /uuid/);
  },
);

test.each(['forUpdate', 'forShare'] as const)(
  'a shallow read with %s sees what a deep one does',
  async (lock) => {
    const tree = await db.createTree();
    const { a } = await plant(tree, 'a(b)');
    await db.knex.transaction(async (trx) => {
      await trx(tree.config.table);
      await (family === 'sqlite' ? tree.transacting(trx) : tree).insert(
        { name: 'new' },
        { parent: a },
      );
      expect(await names(tree.transacting(trx).descendants(a, { maxDepth: 1 })[lock]())).toBe(
        'b new',
      );
    });
  },
);
