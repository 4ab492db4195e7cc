import {
  addHierarchy,
  NestedSetRepository,
  removeHierarchy,
  type AddHierarchyOptions,
  type AnyRow,
  type HierarchyKind,
} from 'knex-nested-set';
import {
  family,
  idAndName,
  STRUCTURES,
  testIf,
  testOnServers,
  useDatabase,
  withTenant,
  type Columns,
  type Options,
} from '../support/database';
import { chain, databaseRefuses, failsWith, parseShape, shapeOf } from '../support/shapes';

const db = useDatabase();
const KINDS: HierarchyKind[] = ['adjacency', 'nested-set', 'hausdorff', 'hyrarchy'];
const SHAPE = 'a(d b(c)) e';

/** The same tree as each kind of table holds it. */
const ROWS = [
  {
    id: 1,
    name: 'c',
    parent_id: 2,
    depth: 2,
    place: 0,
    ranks: [5, 6],
    points: ['-0.000000001', '-0.000000001'],
    fraction: [5, 8],
  },
  {
    id: 2,
    name: 'b',
    parent_id: 5,
    depth: 1,
    place: 1,
    ranks: [4, 7],
    points: ['-2', '10'],
    fraction: [3, 5],
  },
  {
    id: 3,
    name: 'e',
    parent_id: null,
    depth: 0,
    place: 1,
    ranks: [9, 10],
    points: ['100', '100'],
    fraction: [1, 3],
  },
  {
    id: 4,
    name: 'd',
    parent_id: 5,
    depth: 1,
    place: 0,
    ranks: [2, 3],
    points: ['-11', '-11'],
    fraction: [2, 3],
  },
  {
    id: 5,
    name: 'a',
    parent_id: null,
    depth: 0,
    place: 0,
    ranks: [1, 8],
    points: ['-1000000', '20.5'],
    fraction: [1, 2],
  },
];
type Source = (typeof ROWS)[0];
const RIGHT_FRACTIONS: Record<string, number> = { a: 1, b: 2 / 3, c: 2 / 3, d: 1, e: 1 / 2 };

const ranks = ({ ranks: [lft, rgt] }: Source) => ({ lft, rgt });
const integerBounds: Columns = (t) => {
  t.integer('lft').notNullable().index();
  t.integer('rgt').notNullable().defaultTo(0);
};

const SOURCES: [string, AddHierarchyOptions, Columns, (row: Source) => AnyRow][] = [
  [
    'adjacency',
    { orderBy: 'place' },
    (t) => t.integer('parent_id').unsigned().index(),
    ({ parent_id }) => ({ parent_id }),
  ],
  [
    'adjacency with 0 for roots',
    { orderBy: 'place', rootValue: 0 },
    (t) => t.integer('parent_id').notNullable().defaultTo(0),
    (row) => ({ parent_id: row.parent_id ?? 0 }),
  ],
  [
    'adjacency with roots as their own parent',
    { orderBy: 'place', rootValue: 'self' },
    (t) => t.integer('parent_id').notNullable(),
    (row) => ({ parent_id: row.parent_id ?? row.id }),
  ],
  ['a bare nested set', { from: 'nested-set' }, integerBounds, ranks],
  [
    'a nested set with parent and depth',
    { from: 'nested-set' },
    (t) => {
      integerBounds(t);
      t.integer('parent_id');
      t.integer('depth').notNullable();
    },
    (row) => ({ ...ranks(row), parent_id: row.parent_id, depth: row.depth }),
  ],
  [
    'hyrarchy',
    { from: 'hyrarchy' },
    (t) => {
      t.integer('parent_id');
      for (const column of ['lft', 'rgt']) t.double(column);
      for (const column of ['lft_numer', 'lft_denom']) t.integer(column);
      t.unique(['lft_numer', 'lft_denom']);
    },
    ({ name, parent_id, fraction: [n, d] }) => ({
      parent_id,
      lft: n / d,
      rgt: RIGHT_FRACTIONS[name],
      lft_numer: n,
      lft_denom: d,
    }),
  ],
];

async function createSource(columns: Columns, values: (row: Source) => AnyRow) {
  const table = await db.createTable((t) => {
    t.increments('id');
    t.string('name').notNullable().unique();
    t.integer('place');
    columns(t);
  });
  await db
    .knex(table)
    .insert(ROWS.map((row) => ({ id: row.id, name: row.name, place: row.place, ...values(row) })));
  return table;
}

async function describeTable(table: string) {
  const query = {
    postgres: db.knex('pg_indexes').where({ tablename: table }).select('indexname as name'),
    mysql: db
      .knex('information_schema.statistics')
      .where({ table_name: table })
      .distinct('index_name as name'),
    sqlite: db.knex('sqlite_master').where({ type: 'index', tbl_name: table }).select('name'),
  }[family];
  return {
    columns: await db.knex(table).columnInfo(),
    indexes: (await query).map(({ name }) => name).sort(),
    rows: await db.dump(table),
  };
}

async function adopt(options: Options, adoption?: AddHierarchyOptions) {
  const all = { table: '', ...options };
  await addHierarchy(db.knex, all, adoption);
  return new NestedSetRepository(db.knex, all);
}

test.each(SOURCES)(
  '%s is adopted in a migration, and comes back as it was',
  async (_, adoption, columns, values) => {
    const table = await createSource(columns, values);
    const orders = await db.createTable((t) => {
      t.increments('id');
      t.integer('node').unsigned().references('id').inTable(table).onDelete('CASCADE');
    });
    await db.knex(orders).insert({ node: 2 });
    const before = await describeTable(table);

    const options = { table, childrenCountColumn: 'kids' };
    await db.knex.transaction((trx) => addHierarchy(trx, options, adoption));
    const tree = await adopt(options, adoption);
    expect(await shapeOf(tree)).toBe(SHAPE);
    await tree.remove(await tree.insert({ id: 9, name: 'new root' }));
    await tree.move(2, { parent: 3 });
    await tree.move(2, { parent: 5 });

    await db.knex.transaction((trx) => removeHierarchy(trx, options));
    expect(await describeTable(table)).toEqual(before);
    expect(await db.knex.schema.hasTable(`${table}_lft_lock`)).toBe(false);
    expect(await db.dump(orders)).toHaveLength(1);
    await databaseRefuses(db.knex(orders).insert({ node: 77 }), /foreign key/i);
    if (family === 'sqlite') {
      expect(await db.knex.raw('pragma integrity_check')).toEqual([{ integrity_check: 'ok' }]);
    }
  },
);

describe.each(STRUCTURES)('%s', (_, structure) => {
  test('hausdorff bounds may be negative, and a leaf a point', async () => {
    const table = await createSource(
      (t) => ['lft', 'rgt'].map((column) => t.decimal(column, 50, 25)),
      ({ points: [lft, rgt] }) => ({ lft, rgt }),
    );
    const tree = await adopt({ ...structure, table }, { from: 'hausdorff' });
    expect(await shapeOf(tree)).toBe(SHAPE);
    await removeHierarchy(db.knex, tree.config);
    const rows = await db.dump(table);
    expect(Object.keys(rows[0])).toEqual(['id', 'name', 'place', 'lft', 'rgt']);
    expect(rows.filter(({ lft, rgt }) => lft === rgt).map(({ name }) => name)).toEqual([
      'c',
      'e',
      'd',
    ]);
  });

  test.each(KINDS)('scoped forests go down to %s and up again', async (kind) => {
    const all = await db.createTree({ ...structure, scope: 'tenant' }, withTenant);
    const forests = [1, 2, null].map((tenant) => all.scoped({ tenant }));
    for (const tree of forests) {
      await tree.insertTree(parseShape('a(b(c) d) e'));
      await tree.moveLeft((await tree.findByPath('name', ['a', 'd']))!);
    }
    const positionColumn = kind === 'adjacency' ? 'place' : undefined;
    await removeHierarchy(db.knex, all.config, { to: kind, positionColumn });
    await failsWith(forests[0].insert({ name: 'x' }), 'NOT_MIGRATED');
    await addHierarchy(db.knex, all.config, { from: kind, orderBy: positionColumn });
    for (const tree of forests) expect(await shapeOf(tree)).toBe(SHAPE);
  });

  test('on an empty table, down undoes up', async () => {
    const table = await db.createTable();
    const before = await describeTable(table);
    const { config } = await adopt({ ...structure, table, touchColumn: 'seen' });
    await removeHierarchy(db.knex, config);
    await removeHierarchy(db.knex, config);
    expect(await describeTable(table)).toEqual(before);
  });
});

test('many forests are adopted, and leave no helper index behind', async () => {
  const table = await db.createTable(withTenant);
  await db.knex(table).insert(Array.from({ length: 60 }, (_, at) => ({ tenant: at % 30 })));
  const before = await describeTable(table);
  const tree = await adopt({ table, scope: 'tenant' });
  expect([await tree.validate(), await tree.stats()]).toMatchObject([
    { valid: true },
    { roots: 60 },
  ]);
  await removeHierarchy(db.knex, tree.config);
  expect(await describeTable(table)).toEqual(before);
});

test('a foreign key on the parent column, and a trigger, survive both ways', async () => {
  const table = db.tableName();
  await db.createTable((t) => {
    idAndName(t);
    t.integer('parent_id')
      .unsigned()
      .notNullable()
      .references('id')
      .inTable(table)
      .onDelete('CASCADE');
  }, table);
  await db.knex(table).insert([
    { id: 1, name: 'a', parent_id: 1 },
    { id: 2, name: 'b', parent_id: 1 },
  ]);
  if (family === 'sqlite') {
    await db.knex.raw(
      `create trigger guard before insert on ?? when new.name = 'bad' begin select raise(abort, 'guarded'); end`,
      [table],
    );
  }
  const before = await describeTable(table);
  const tree = await adopt({ table }, { rootValue: 'self' });
  expect(await shapeOf(tree)).toBe('a(b)');
  await removeHierarchy(db.knex, tree.config);
  expect(await describeTable(table)).toEqual(before);
  await databaseRefuses(
    db.knex(table).insert({ id: 3, name: 'bad', parent_id: 77 }),
    family === 'sqlite' ? /guarded/ : /foreign key/i,
  );
});

test.each<[string, Columns, unknown[]]>([
  ['text', (t) => t.string('id').primary(), ['007', '7', "o'/?"]],
  [
    'bigint',
    (t) => t.bigInteger('id').primary(),
    ['9007199254740993', '9007199254740992', '9007199254740995'],
  ],
  ['integer from 0', (t) => t.integer('id').primary(), [0, 2, 1]],
  [
    'uuid',
    (t) => t.uuid('id').primary(),
    [3, 2, 1].map((at) => `00000000-0000-4000-8000-00000000000${at}`),
  ],
])('%s ids are adopted exactly', async (type, idColumn, ids) => {
  const table = await db.createTable((t) => {
    idColumn(t);
    t.string('name');
    t[({ text: 'string', bigint: 'bigInteger', uuid: 'uuid' }[type] ?? 'integer') as 'integer'](
      'parent_id',
    );
  });
  await db
    .knex(table)
    .insert(
      ids.map((id, at) => ({ id, name: 'abc'[at], parent_id: ids[at - 1] ?? null })).reverse(),
    );
  expect(await shapeOf(await adopt({ table }))).toBe('a(b(c))');
});

describe('what cannot be adopted is refused, and the table left as it was', () => {
  const parent: Columns = (t) => t.integer('parent_id');
  const [, , hyrarchyColumns, hyrarchyValues] = SOURCES.at(-1)!;
  test.each<[string, RegExp, Options, AddHierarchyOptions, Columns, (row: Source) => AnyRow]>([
    [
      'CORRUPT_TREE',
      /orphans.*3, 5.*rootValue/,
      {},
      {},
      parent,
      (row) => ({ parent_id: row.parent_id ?? 0 }),
    ],
    [
      'CORRUPT_TREE',
      /cycle.*2, 5, 1|cycle.*1, 2, 5/,
      {},
      {},
      parent,
      (row) => ({ parent_id: row.id === 5 ? 1 : row.parent_id }),
    ],
    [
      'CORRUPT_TREE',
      /crossing bounds: 2/,
      {},
      { from: 'nested-set' },
      integerBounds,
      (row) => ({ ...ranks(row), ...(row.id === 2 && { rgt: 9 }) }),
    ],
    [
      'CORRUPT_TREE',
      /disagrees.*: 4/,
      {},
      { from: 'hyrarchy' },
      hyrarchyColumns,
      (row) => ({ ...hyrarchyValues(row), ...(row.id === 4 && { parent_id: 3 }) }),
    ],
    ['INVALID_OPTIONS', /already has a column "lft"/, {}, {}, integerBounds, ranks],
    ['INVALID_OPTIONS', /depthColumn/, {}, {}, (t) => t.integer('depth'), () => ({ depth: 45 })],
    ['INVALID_OPTIONS', /no column "tenant"/, { scope: 'tenant' }, {}, parent, () => ({})],
    ['INVALID_OPTIONS', /no column "nmae"/, {}, { orderBy: 'nmae' }, parent, () => ({})],
    ['LIMIT_EXCEEDED', /precision/, { precision: 1, scale: 0 }, {}, parent, () => ({})],
  ])('%s %p', async (code, message, options, adoption, columns, values) => {
    const table = await createSource(columns, values);
    const before = await describeTable(table);
    await failsWith(adopt({ ...options, table }, adoption), code, message);
    expect(await describeTable(table)).toEqual(before);
  });
});

testIf(family === 'mysql')('a table without transactions is refused', async () => {
  const table = await db.createTable((t) => {
    idAndName(t);
    t.engine('MyISAM');
  });
  await failsWith(adopt({ table }), 'INVALID_OPTIONS', 'InnoDB');
});

test('a tree too deep for Hyrarchy stays as it is', async () => {
  const tree = await db.createTree();
  let zigzag: AnyRow[] = [];
  for (let level = 0; level < 30; level += 1) {
    zigzag = [{ name: 'first' }, { name: 'second', children: zigzag }];
  }
  await tree.insertTree([...zigzag, ...chain(100)]);
  await failsWith(
    removeHierarchy(db.knex, tree.config, { to: 'hyrarchy' }),
    'LIMIT_EXCEEDED',
    'too deep',
  );
  await tree.insert({ name: 'still writable' });
  expect(await tree.validate()).toMatchObject({ valid: true });
});

test('a table that was dropped and made again can be migrated again, but not to other options', async () => {
  const { config } = await db.createTree();
  await failsWith(
    addHierarchy(db.knex, { table: config.table, scale: 10 }),
    'INVALID_OPTIONS',
    'removeHierarchy',
  );
  await db.knex.schema.dropTable(config.table);
  await failsWith(addHierarchy(db.knex, config), 'INVALID_OPTIONS', 'no table');
  await db.createTable(idAndName, config.table);
  const tree = await adopt({ table: config.table, precision: 10 });
  expect(await tree.insert({ name: 'a' })).toMatchObject({ depth: 0 });
});

testOnServers('bounds are stored as DECIMAL(65,30)', async () => {
  const { config } = await db.createTree();
  const column = await db
    .knex('information_schema.columns')
    .where({ table_name: config.table, column_name: 'lft' })
    .first('numeric_precision as p', 'numeric_scale as s');
  expect([Number(column.p), Number(column.s)]).toEqual([65, 30]);
});
