import { join } from 'node:path';
import {
  addHierarchy,
  NestedSetRepository,
  removeHierarchy,
  toNested,
  type AnyRow,
} from 'knex-nested-set';
import {
  family,
  idAndName,
  STRUCTURES,
  useDatabase,
  type Columns,
  type Repository,
} from '../support/database';
import { names, parseShape, plant, printShape, shapeOf } from '../support/shapes';

const db = useDatabase();

/** A little of everything. `values` gives each node what its table needs. */
async function exercise(tree: Repository, values: (name: string) => AnyRow = () => ({})) {
  const n = await plant(tree, 'a(b(c) d) e', values);
  await tree.insertTree(
    [{ name: 'f', ...values('f'), children: [{ name: 'g', ...values('g') }] }],
    { after: n.b },
  );
  await tree.move(n.b, { parent: n.e });
  await tree.update(n.c, { name: 'C' });
  await tree.rebalance();
  await tree.rebuild();
  expect(await shapeOf(tree)).toBe('a(f(g) d) e(b(C))');
  const lists = [
    tree.children(n.a),
    tree.siblings(n.d),
    tree.ancestors(n.c),
    tree.leaves(n.a),
    tree.descendants(n.e, { maxDepth: 1 }),
  ];
  expect(await Promise.all(lists.map(names))).toEqual(['f d', 'f', 'e b', 'g d', 'b']);
  expect([
    await tree.depth(n.c),
    await tree.countDescendants(n.a),
    (await tree.commonAncestor([n.b, n.c]))?.name,
  ]).toEqual([2, 3, 'b']);
  await tree.remove(n.b, { dependent: 'promote' });
  expect(await tree.remove(n.a)).toBe(4);
  expect(await shapeOf(tree)).toBe('e(C)');
  return n;
}

const GENERATED_UUID = {
  postgres: 'gen_random_uuid()',
  mysql: '(uuid())',
  sqlite: '(lower(hex(randomblob(16))))',
}[family];
const at = (name: string) => 'abcdefg'.indexOf(name);

describe.each(STRUCTURES)('%s', (_, structure) => {
  test.each<[string, Columns, (name: string) => unknown]>([
    ['generated bigints', (t) => t.bigIncrements('id'), () => undefined],
    [
      'generated UUIDs',
      (t) => t.uuid('id').primary().defaultTo(db.knex.raw(GENERATED_UUID)),
      () => undefined,
    ],
    [
      'given UUIDs',
      (t) => t.uuid('id').primary(),
      (name) => `00000000-0000-4000-8000-00000000000${at(name)}`,
    ],
    ['integers from 0', (t) => t.integer('id').primary(), at],
    [
      'bigints above 2⁵³',
      (t) => t.bigInteger('id').primary(),
      (name) => 2n ** 53n + 1n + BigInt(at(name)),
    ],
    [
      'text that looks like numbers',
      (t) => t.string('id').primary(),
      (name) => ['007', '7', '07', '0', '7.0', '00', '7e0'][at(name)],
    ],
    [
      'text with punctuation',
      (t) => t.string('id').primary(),
      (name) => ['a/b', "o'c", '?', '??', '{"\\,}', 'NULL', '$1 :a'][at(name)],
    ],
  ])('ids: %s', async (_, idColumn, idOf) => {
    const tree = await db.createTree(
      { ...structure, childrenCountColumn: 'kids', touchColumn: 'seen' },
      (t) => {
        idColumn(t);
        t.string('name');
      },
    );
    const n = await exercise(tree, (name) => ({ id: idOf(name) }));
    expect((await tree.fullTree()).map(({ id }) => String(id))).toEqual(
      ['e', 'c'].map((name) => String(idOf(name) ?? n[name].id)),
    );
  });

  test('every column renamed to a reserved word', async () => {
    const columns = {
      idColumn: 'key',
      parentColumn: 'references',
      leftColumn: 'left',
      rightColumn: 'right',
      depthColumn: 'select',
      childrenCountColumn: 'count',
      touchColumn: 'when',
      scope: 'group',
    };
    const tree = await db.createTree({ ...structure, ...columns }, (t) => {
      t.increments('key');
      t.string('name');
      t.integer('group');
    });
    await exercise(tree.scoped({ group: 3 }));
    await removeHierarchy(db.knex, tree.config);
    expect(Object.keys(await db.knex(tree.config.table).columnInfo()).sort()).toEqual([
      'group',
      'key',
      'name',
      'references',
    ]);
  });

  test.each([
    [
      'as the code spells them',
      {
        parentColumn: 'parentId',
        leftColumn: 'leftBound',
        scope: 'tenantId',
        childrenCountColumn: 'childCount',
      },
    ],
    [
      'as the database spells them',
      { leftColumn: 'left_bound', scope: 'tenant_id', childrenCountColumn: 'child_count' },
    ],
  ])('snake-case mappers, with columns named %s', async (_, columns) => {
    const camel = (row: unknown) =>
      row && typeof row === 'object'
        ? Object.fromEntries(
            Object.entries(row).map(([key, value]) => [
              key.replace(/_(.)/g, (_, c) => c.toUpperCase()),
              value,
            ]),
          )
        : row;
    const knex = db.connect({
      wrapIdentifier: (name, quote) => quote(name.replace(/[A-Z]/g, (c) => `_${c.toLowerCase()}`)),
      postProcessResponse: (result) => (Array.isArray(result) ? result.map(camel) : camel(result)),
    });
    const table = await db.createTable((t) => {
      idAndName(t);
      t.integer('tenant_id');
    }, db.tableName('my_tree'));
    const options = { ...structure, ...columns, table: table.replace('my_tree', 'myTree') };
    await addHierarchy(knex, options);
    const all = new NestedSetRepository(knex, options);
    const { e } = await exercise(all.scoped({ tenantId: 5 }));
    const row = await all.insert(
      { name: 'x', ...(!structure.boundsOnly && { parentId: e.id }), tenantId: 5 },
      { parent: e },
    );
    expect(row).toMatchObject({ tenantId: 5, childCount: 0, leftBound: expect.any(String) });
    expect(printShape(toNested(await all.fullTree(), options))).toBe('e(C x)');
    await expect(all.update(row, { leftBound: '1' })).rejects.toMatchObject({
      code: 'INVALID_INPUT',
    });
    await removeHierarchy(knex, options);
  });
});

test('long table names that differ only at the end do not collide', async () => {
  const stem = db.tableName('x'.repeat(50));
  for (const table of [`${stem}_one`, `${stem}_two`]) {
    await db.createTable(idAndName, table);
    await addHierarchy(db.knex, { table });
    await exercise(new NestedSetRepository(db.knex, { table }));
  }
  for (const table of [`${stem}_one`, `${stem}_two`]) {
    await removeHierarchy(db.knex, { table });
    await db.knex.schema.dropTable(table);
  }
});

test('the same table name in two schemas', async () => {
  const knex = db.connect();
  const schemas = [db.tableName('s'), db.tableName('s')];
  const trees: Repository[] = [];
  try {
    for (const schema of schemas) {
      await (family === 'sqlite'
        ? knex.raw('attach ? as ??', [join(db.folder, schema), schema])
        : knex.raw('create schema ??', [schema]));
      await knex.schema.withSchema(schema).createTable('nodes', idAndName);
      await addHierarchy(knex, { schema, table: 'nodes' });
      trees.push(new NestedSetRepository(knex, { schema, table: 'nodes' }));
    }
    await trees[0].insertTree(parseShape('x(y)'));
    await exercise(trees[1]);
    await removeHierarchy(knex, trees[1].config, { to: 'nested-set' });
    expect(await shapeOf(trees[0])).toBe('x(y)');
  } finally {
    for (const schema of family === 'sqlite' ? [] : schemas) {
      await knex.raw(`drop schema if exists ?? ${family === 'postgres' ? 'cascade' : ''}`, [
        schema,
      ]);
    }
  }
});
