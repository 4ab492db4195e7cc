import { family, STRUCTURES, testIf, useDatabase, withTenant } from '../support/database';
import { failsWith, plant } from '../support/shapes';

const db = useDatabase();

async function createProducts(rows: [tenant: number, category: unknown, price?: string | null][]) {
  const table = await db.createTable((columns) => {
    columns.increments();
    columns.integer('tenant');
    columns.integer('category_id');
    columns.decimal('price', 12, 2);
    columns.string('label');
  });
  await db
    .knex(table)
    .insert(rows.map(([tenant, category_id, price = null]) => ({ tenant, category_id, price })));
  return table;
}

describe.each(STRUCTURES)('%s', (_, structure) => {
  test('counts and exact sums cover each node of the forest or branch', async () => {
    const { all, mine, m } = await db.createTwins('a(b(c) d) e', 'e(d(c(b(a))))', structure);
    const table = await createProducts([
      [1, 3, '0.10'],
      [1, 3, '0.10'],
      [1, 3, '0.10'],
      [1, 2, '9.70'],
      [1, 4],
      [1, 99, '5'],
      [1, null, '5'],
      [2, 3, '7'],
    ]);
    const products = db.knex(table);
    const by = { id: 'category_id', tenant: 'tenant' };
    expect([...(await mine.totals(products, { by }))]).toEqual([
      [1, { own: 0, total: 5 }],
      [2, { own: 1, total: 4 }],
      [3, { own: 3, total: 3 }],
      [4, { own: 1, total: 1 }],
      [5, { own: 0, total: 0 }],
    ]);
    expect([...(await all.totals(products, { by, sum: 'price', node: m.b }))]).toEqual([
      [2, { own: '9.7', total: '10' }],
      [3, { own: '0.3', total: '0.3' }],
    ]);
    expect((await mine.totals(products, { by, sum: 'price' })).get(4)).toEqual({
      own: '0',
      total: '0',
    });
    expect([
      await mine.totals(products, { by, node: 99 }),
      await mine.totals(products, { by, node: 'x' }),
    ]).toEqual([new Map(), new Map()]);
    await failsWith(all.totals(products, { by }), 'INVALID_INPUT', /scoped/);
  });
});

test('the source may join, group, page or be a list of nodes', async () => {
  const tree = await db.createTree({ scope: 'tenant' }, withTenant);
  const { a, b } = await plant(tree.scoped({ tenant: 1 }), 'a(b)');
  const { x } = await plant(tree.scoped({ tenant: 2 }), 'x');
  const table = await createProducts([
    [1, b.id, '1'],
    [1, b.id, '2'],
    [1, a.id, '4'],
    [2, x.id, '8'],
  ]);
  const totals = async (source: ReturnType<typeof db.knex>, by = 'category_id', sum?: string) =>
    [...(await tree.totals(source, { by, sum })).values()].map(({ total }) => total);

  const joined = db.knex(`${table} as p`).join(`${table} as q`, 'p.id', 'q.id');
  expect(await totals(joined, 'p.category_id', 'q.price')).toEqual(['7', '3', '8']);
  const shifted = db.knex(`${table} as p`).join(`${table} as q`, db.knex.raw('q.id = p.id + 1'));
  for (const columns of [['*'], ['p.category_id', 'q.price']]) {
    expect(await totals(shifted.clone().select(columns), 'p.category_id', 'q.price')).toEqual([
      '14',
      '6',
      '0',
    ]);
  }
  await failsWith(
    totals(shifted.select('p.*'), 'p.category_id', 'q.price'),
    'INVALID_INPUT',
    /"q.price"/,
  );
  expect(await totals(db.knex(table).orderBy('price').limit(1))).toEqual([1, 1, 0]);
  expect(await totals(db.knex(table).distinct('category_id'))).toEqual([2, 1, 1]);
  expect(
    await totals(
      db.knex(table).select({ node: 'category_id' }).max({ most: 'price' }).groupBy('category_id'),
      'node',
      'most',
    ),
  ).toEqual(['6', '2', '8']);
  expect(await totals(tree.leaves(), 'id')).toEqual([1, 1, 1]);
  expect(await db.record(() => totals(db.knex(table)))).toHaveLength(
    { mysql: 6, postgres: 5, sqlite: 4 }[family],
  );

  await db.knex(table).update({ label: '12345678901234567890.000000000000000001' });
  expect((await totals(db.knex(table), 'category_id', 'label'))[0]).toBe(
    '37037036703703703670.000000000000000003',
  );
  await db.knex(table).update({ label: '3 apples' });
  await failsWith(totals(db.knex(table), 'category_id', 'label'), 'INVALID_INPUT', /no number/);
  await failsWith(totals([] as never), 'INVALID_INPUT', /Knex builder/);
  await failsWith(tree.totals(db.knex(table), undefined as never), 'INVALID_OPTIONS', /"by"/);
  await db.knex.transaction(async (trx) => {
    await trx(table).where({ tenant: 2 }).del();
    await failsWith(totals(trx(table)), 'INVALID_INPUT', /transacting/);
    expect(
      (await tree.transacting(trx).totals(trx(table), { by: 'category_id' })).get(x.id as number)!
        .total,
    ).toBe(0);
  });
});

test('amounts of any type are added exactly, or refused', async () => {
  const tree = await db.createTree();
  const { a, b } = await plant(tree, 'a(b)');
  const sumOf = async (type: string, amounts: unknown[]) => {
    const table = await db.createTable((columns) => {
      columns.bigint('node');
      columns.specificType('amount', type);
    });
    await db.knex(table).insert(amounts.map((amount) => ({ node: b.id, amount })));
    await db.knex(table).insert({ node: a.id, amount: null });
    const totals = await tree.totals(db.knex(table), { by: 'node', sum: 'amount' });
    expect(totals.get(a.id as number)!.own).toBe('0');
    return totals.get(a.id as number)!.total;
  };
  expect(await sumOf('double precision', [0.1, 0.2, 0.2, 1e-7, 2e15])).toBe(
    '2000000000000000.5000001',
  );
  expect(await sumOf(family === 'postgres' ? 'real' : 'float', [0.1, 0.2])).toBe('0.3');
  expect(await sumOf(family === 'postgres' ? 'real' : 'float', [1234567, 12345.67])).toBe(
    '1246912.67',
  );
  if (family === 'mysql') expect(await sumOf('bit(8)', [49, 1])).toBe('50');
  await failsWith(sumOf('varchar(20)', ['2', '²']), 'INVALID_INPUT', /no number/);
  expect(await sumOf('decimal(12,3)', ['-0.125', '-0.005', '0.03'])).toBe('-0.1');
  expect(await sumOf('bigint', ['9223372036854775807', '9223372036854775807', 1])).toBe(
    '18446744073709551615',
  );
  expect(await sumOf('varchar(20)', ['1e3', '.5', '-2.50', '1e3'])).toBe('1998');
  await failsWith(sumOf('date', ['2020-01-02']), 'INVALID_INPUT', /no number/);
  if (family === 'postgres') await failsWith(sumOf('numeric', ['NaN']), 'INVALID_INPUT');
});

test('the database decides which node an id of the source names', async () => {
  const tree = await db.createTree();
  const { a, b } = await plant(tree, 'a(b)');
  const table = await db.createTable((columns) => columns.decimal('node', 8, 2));
  await db.knex(table).insert([a.id, b.id, b.id, 1.5, 99].map((node) => ({ node })));
  expect([...(await tree.totals(db.knex(table), { by: 'node' })).values()]).toEqual([
    { own: 1, total: 3 },
    { own: 2, total: 2 },
  ]);
});

testIf(family !== 'postgres')("ids are matched by the tree's collation", async () => {
  const [exact, loose] =
    family === 'mysql' ? ['utf8mb4_bin', 'utf8mb4_general_ci'] : ['binary', 'nocase'];
  const countsBy = async (ours: string, theirs: string, shape: string) => {
    const tree = await db.createTree({}, (columns) => {
      columns.specificType('id', `varchar(9) collate ${ours}`).primary();
      columns.string('name');
    });
    await plant(tree, shape, (id) => ({ id }));
    const table = await db.createTable((columns) =>
      columns.specificType('node', `varchar(9) collate ${theirs}`),
    );
    await db.knex(table).insert(['a', 'A', 'A', 'b'].map((node) => ({ node })));
    return [...(await tree.totals(db.knex(table), { by: 'node' })).values()].map(({ own }) => own);
  };
  expect(await countsBy(exact, loose, 'a A')).toEqual([1, 2]);
  expect(await countsBy(loose, loose, 'a c')).toEqual([3, 0]);
});

test('floats with fixed places, and the widest decimals, are added exactly too', async () => {
  const tree = await db.createTree();
  const { a } = await plant(tree, 'a');
  const table = await db.createTable((columns) => {
    columns.integer('node');
    columns.float('narrow');
    columns.specificType('wide', family === 'sqlite' ? 'text' : 'decimal(65,0)');
  });
  await db
    .knex(table)
    .insert(Array(3).fill({ node: a.id, narrow: 70000.01, wide: '9'.repeat(65) }));
  const sumOf = async (sum: string) =>
    (await tree.totals(db.knex(table), { by: 'node', sum })).get(a.id as number)!.total;
  expect(await sumOf('narrow')).toBe('210000.03');
  expect(await sumOf('wide')).toBe(`2${'9'.repeat(64)}7`);
});

test('ids may be of a native UUID type', async () => {
  const type = family === 'postgres' || (await db.isMariadb()) ? 'uuid' : 'char(36)';
  const id = '0b0e7a52-6f0e-4c1b-9d0a-3c1f5e2a7b11';
  const tree = await db.createTree({}, (columns) => columns.specificType('id', type).primary());
  await tree.insert({ id });
  const sourceOf = async (columnType: string) => {
    const table = await db.createTable((columns) => columns.specificType('node', columnType));
    await db.knex(table).insert({ node: id });
    return table;
  };
  const counts = await tree.totals(db.knex(await sourceOf(type)), { by: 'node' });
  expect(counts.get(id)).toEqual({ own: 1, total: 1 });
  if (family !== 'postgres') return;
  // Types that cannot be compared fail at once, and not only when some id matches no node.
  await expect(tree.totals(db.knex(await sourceOf('text')), { by: 'node' })).rejects.toThrow(
    /operator does not exist/,
  );
});

test("where ids may repeat, by names the source's scope too", async () => {
  db.spansForests();
  const { all, mine, m } = await db.createTwins('a(b)', 'A(B)');
  const products = await db.createTable((t) => [t.integer('shop'), t.integer('category')]);
  const rows = [1, 2, 2, null].map((shop) => ({ shop, category: 2 }));
  await db.knex(products).insert(rows);
  const source = () => db.knex(products);
  const by = { id: 'category', tenant: `${products}.shop` };

  await failsWith(mine.totals(source(), { by: 'category' }), 'INVALID_INPUT', /by: \{ id.*tenant/);
  await failsWith(all.totals(source(), { by: 'category', node: m.a }), 'INVALID_INPUT', /tenant/);
  await failsWith(mine.totals(source(), { by: { id: 'category' } }), 'INVALID_INPUT', /tenant/);
  await failsWith(mine.totals(source(), { by: { ...by, kind: 'x' } }), 'INVALID_INPUT', /tenant/);
  await failsWith(mine.totals(source(), { by: { ...by, tenant: 1 } }), 'INVALID_OPTIONS');
  await failsWith(all.totals(source(), { by }), 'INVALID_INPUT', /scoped/);

  const ofA = async (totals) => (await totals).get(1).total;
  expect(await ofA(mine.totals(source(), { by }))).toBe(1);
  expect(await ofA(all.totals(source().select('shop', 'category'), { by, node: m.a }))).toBe(1);
  expect(await ofA(all.scoped({ tenant: 2 }).totals(source(), { by, sum: 'shop' }))).toBe('4');

  const unique = await db.createTree({ scope: 'tenant' }, withTenant);
  await plant(unique.scoped({ tenant: null }), 'a(b)');
  expect(await ofA(unique.totals(source(), { by: 'category' }))).toBe(4);
  expect(await ofA(unique.totals(source(), { by }))).toBe(1);
  expect(await ofA(unique.scoped({ tenant: null }).totals(source(), { by }))).toBe(1);
});
