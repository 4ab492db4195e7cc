import { childrenQuery, rootsQuery, type Scope } from 'knex-nested-set';
import {
  family,
  idAndName,
  STRUCTURES,
  useDatabase,
  withTenant,
  type Options,
} from '../support/database';
import { failsWith, names, parseShape, plant, printShape, shapeOf } from '../support/shapes';
import { longAfter } from '../support/sizes';

const db = useDatabase();
const SCOPES: Scope[] = [
  { tenant: 1, kind: 'menu' },
  { tenant: 1, kind: null },
  { tenant: null, kind: 'menu' },
  { tenant: null, kind: null },
  { tenant: 0, kind: '' },
];

const create = (options: Options) =>
  db.createTree({ ...options, scope: ['tenant', 'kind'], childrenCountColumn: 'kids' }, (t) => {
    withTenant(t);
    t.string('kind', 20);
  });

describe.each(STRUCTURES)('%s', (_, structure) => {
  test.each(longAfter(2, SCOPES))(
    '%s every operation stays in %j, though all scopes have equal bounds',
    async (_, scope) => {
      const all = await create(structure);
      for (const other of SCOPES.filter((each) => each !== scope)) {
        await plant(all.scoped(other), 'a(b(c) d) e');
      }
      const others = await db.dump(all);
      const tree = all.scoped(scope);
      const n = await plant(tree, 'a(b(c) d) e');
      expect(others.map((row) => row.lft)).toContain(n.c.lft);

      for (const reader of [tree, all]) {
        const lists = [
          reader.children(n.a),
          reader.siblings(n.a),
          reader.ancestors(n.c),
          reader.descendants(n.a),
          reader.leaves(n.a),
          reader.fullTree(n.b),
        ];
        expect(await Promise.all(lists.map(names))).toEqual([
          'b d',
          'e',
          'a b',
          'b c d',
          'c d',
          'b c',
        ]);
        expect(await reader.isAncestorOf(n.a, others[2])).toBe(false);
      }
      expect(await names(rootsQuery(db.knex, all.config, n.c))).toBe('a e');
      expect(printShape(await all.nested())).toBe(Array(5).fill('a(b(c) d) e').join(' '));

      expect(await all.insert({ name: 'x' }, { before: n.a })).toMatchObject(scope);
      await all.insert({ name: 'y', ...scope });
      await all.insertTree(parseShape('p(q)'), { parent: n.e });
      await all.move(n.b, { parent: n.e, index: 0 });
      await all.moveToRoot(n.d);
      await all.remove(n.e, { dependent: 'promote' });
      await all.remove(n.b, { dependent: 'nullify' });
      await tree.findOrCreateByPath('name', ['a', 'z']);
      await tree.rebalance();
      await tree.rebuild();
      expect(await shapeOf(tree)).toBe('x a(z) p(q) y d c');
      expect((await db.dump(all)).slice(0, others.length)).toEqual(others);
      expect(await all.stats()).toMatchObject({ nodes: 28, roots: 14 });
    },
  );

  test('a scoped repository is a tenant boundary', async () => {
    const all = await create(structure);
    const [mine, theirs] = SCOPES.map((scope) => all.scoped(scope));
    const { own } = await plant(mine, 'own');
    const { a, b } = await plant(theirs, 'a(b) c');
    const before = await db.dump(all);

    for (const list of [
      mine.children(a),
      mine.siblings(a),
      mine.ancestors(b),
      mine.descendants(a),
      mine.leaves(a),
      mine.fullTree(a),
      childrenQuery(db.knex, all.config, a, { scope: SCOPES[0] }),
    ]) {
      expect(await list).toEqual([]);
    }
    expect(await names(mine.roots().where('name', 'x').orWhere('name', 'a'))).toBe('');
    expect([
      await mine.find(a),
      await mine.parent(b),
      await mine.findByPath('name', ['a']),
    ]).toEqual([undefined, undefined, undefined]);
    expect((await mine.ancestorsOfMany([b])).get(b.id as number)).toEqual([]);
    const writes = [
      () => mine.insert({ name: 'x' }, { parent: a }),
      () => mine.update(a, { name: 'x' }),
      () => mine.move(a, { parent: own }, { allowScopeChange: true }),
      () => mine.move(own, { parent: a }, { allowScopeChange: true }),
      () => mine.remove(a),
      () => mine.rebalance(a),
    ];
    for (const write of writes) await failsWith(write, 'NODE_NOT_FOUND');
    await failsWith(mine.insert({ name: 'x', tenant: 2 }), 'SCOPE_MISMATCH');
    await failsWith(
      mine.insertTree([{ name: 'x', children: [{ name: 'y', kind: null }] }]),
      'SCOPE_MISMATCH',
    );
    await failsWith(() => mine.scoped(SCOPES[1]), 'SCOPE_MISMATCH');
    await failsWith(() => all.scoped({ tenant: 1 }), 'INVALID_INPUT');
    await failsWith(() => all.scoped({ tenant: undefined, kind: 'menu' }), 'INVALID_INPUT');
    await failsWith(all.update(own, { tenant: 2 }), 'INVALID_INPUT');
    await failsWith(all.findOrCreateByPath('name', ['x']), 'INVALID_INPUT', 'scoped');
    expect(await db.dump(all)).toEqual(before);
  });

  test('a branch changes scope on request only', async () => {
    const all = await create(structure);
    const [from, to] = [all.scoped(SCOPES[0]), all.scoped(SCOPES[3])];
    const { b } = await plant(from, 'a(b(c))');
    const { y } = await plant(to, 'x(y)');
    await failsWith(all.move(b, { parent: y }), 'SCOPE_MISMATCH', 'allowScopeChange');
    await failsWith(all.insert({ name: 'z', tenant: 1 }, { parent: y }), 'SCOPE_MISMATCH');
    expect(await all.canMove(b, { parent: y }, { allowScopeChange: true })).toBe(true);
    expect(await all.move(b, { parent: y }, { allowScopeChange: true })).toMatchObject(SCOPES[3]);
    expect([await shapeOf(from), await shapeOf(to)]).toEqual(['a', 'x(y(b(c)))']);
  });
});

test('scope values that the database finds equal are one forest with one lock', async () => {
  const type = {
    postgres: 'varchar(20)',
    mysql: 'varchar(20) collate utf8mb4_general_ci',
    sqlite: 'text collate nocase',
  }[family];
  const all = await db.createTree({ scope: ['tenant', 'org'] }, (t) => {
    withTenant(t);
    t.specificType('org', type);
  });
  const orgs = family === 'postgres' ? ['Acme'] : ['Acme', 'acme', 'ACME'];
  const spellings = orgs.flatMap((org) => [7, '7', '07', 7n].map((tenant) => ({ tenant, org })));
  const rows = await Promise.all(spellings.map((scope) => all.scoped(scope).insert({ name: 'x' })));
  expect(new Set(rows.map(({ lft }) => lft)).size).toBe(rows.length);
  await all.move(rows[0], { parent: rows.at(-1)! });
  await all.insert({ name: 'y', ...spellings.at(-1) }, { parent: rows[1] });
  expect(await all.validate()).toMatchObject({ valid: true });
});

test.each<[string, unknown, unknown]>([
  ['uuid', '9b2d1c52-0000-4000-8000-000000000001', '9b2d1c52-0000-4000-8000-000000000002'],
  ['boolean', true, false],
  ['date', '2024-01-31', '2024-02-01'],
  ['bigInteger', '9007199254740993', '9007199254740992'],
  ['enum', 'left', 'right'],
])('a scope column may be of type %s', async (type, one, other) => {
  const all = await db.createTree({ scope: 'side' }, (t) => {
    idAndName(t);
    if (type === 'enum') t.enum('side', ['left', 'right']);
    else t[type as 'date']('side');
  });
  const [first, second] = [one, other].map((side) => all.scoped({ side } as Scope));
  const { a } = await plant(first, 'a');
  await plant(second, 'b');
  await all.insert({ name: 'c' }, { parent: a });
  expect([await shapeOf(first), await shapeOf(second)]).toEqual(['a(c)', 'b']);
});

test('insertTree sends top nodes to the scopes that they name', async () => {
  const all = await db.createTree({ scope: 'tenant' }, withTenant);
  await all.insertTree([
    { name: 'a', tenant: 1, children: [{ name: 'b' }] },
    { name: 'c', tenant: null },
    { name: 'd', tenant: 1, children: [{ name: 'e' }] },
  ]);
  expect([
    await shapeOf(all.scoped({ tenant: 1 })),
    await shapeOf(all.scoped({ tenant: null })),
  ]).toEqual(['a(b) d(e)', 'c']);
});

test('a new root needs its whole scope, in which null names a forest too', async () => {
  const all = await create({});
  for (const write of [
    () => all.insert({ name: 'a' }),
    () => all.insert({ name: 'a', tenant: 1, kind: undefined }, { parent: null }),
    () => all.insertTree([{ tenant: 1, kind: null }, { tenant: 1 }]),
  ]) {
    await failsWith(write, 'INVALID_INPUT', /"(tenant|kind)".*scoped.*null/);
  }
  await all.insert({ name: 'a', tenant: null, kind: null });
  expect(await shapeOf(all)).toBe('a');
});

test('insertTree keeps the order of top nodes of which only some name their scope', async () => {
  const all = await db.createTree({ scope: 'tenant' }, withTenant);
  const { a } = await plant(all.scoped({ tenant: 1 }), 'a');
  const tops = [{ name: 'x', tenant: 1 }, { name: 'y' }, { name: 'z', tenant: 1 }];
  await all.insertTree(tops, { parent: a.id as number, index: 0 });
  await all.insertTree(tops.map((top) => ({ ...top, parent_id: a.id })));
  expect(await shapeOf(all)).toBe('a(x y z x y z)');
});
