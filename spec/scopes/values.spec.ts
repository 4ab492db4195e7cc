import type { ScopeValue } from 'knex-nested-set';
import {
  client,
  family,
  idAndName,
  testIf,
  useDatabase,
  via,
  type Repository,
} from '../support/database';
import { databaseRefuses, failsWith, plant, shapeOf } from '../support/shapes';

const db = useDatabase();

const scopedBy = (type: string) =>
  db.createTree({ scope: 'org' }, (t) => {
    idAndName(t);
    t.specificType('org', type);
  });

/** What a call gives, or else `fallback` if it is refused as bad input. */
const unlessRefused = <T>(work: PromiseLike<T>, fallback: T) =>
  Promise.resolve(work).catch((error) => {
    expect(error).toMatchObject({ code: 'INVALID_INPUT' });
    return fallback;
  });

async function expectWall(all: Repository, stored: ScopeValue[], odd: ScopeValue) {
  for (const org of stored) await plant(all.scoped({ org }), 'a(b)');
  const before = await db.dump(all);
  const tree = all.scoped({ org: odd });
  expect(await unlessRefused(tree.fullTree(), [])).toEqual([]);
  expect(await unlessRefused(tree.descendants(1), [])).toEqual([]);
  expect(await unlessRefused(tree.findByPath('name', ['a']), undefined)).toBeUndefined();
  expect(
    await unlessRefused(
      tree.stats().then(({ nodes }) => nodes),
      0,
    ),
  ).toBe(0);
  expect(await unlessRefused(tree.roots().update({ name: 'x' }), 0)).toBe(0);
  await expect(tree.remove(1)).rejects.toMatchObject({
    code: expect.stringMatching(/INVALID_INPUT|NODE_NOT_FOUND/),
  });

  await unlessRefused<unknown>(tree.insert({ name: 'x' }), 0);
  await unlessRefused<unknown>(all.insertTree([{ name: 'x', org: odd }]), 0);
  expect((await db.dump(all)).slice(0, before.length)).toEqual(before);
  for (const org of stored) expect(await shapeOf(all.scoped({ org }))).toBe('a(b)');
}

const MOMENT = new Date(2024, 0, 31, 10, 30, 0, 0);
const ODD_VALUES: [string, ScopeValue, ScopeValue[]][] = [
  ['varchar(6)', false, ['acme', 'globex']],
  ['varchar(6)', true, ['1a', 'globex']],
  ['varchar(6)', 'globex!', ['globex']],
  ['integer', '7abc', [7]],
  ['integer', '', [0]],
  ['integer', 1.5, [1, 2]],
  ['integer', 99999999999, [2147483647]],
  ['integer', '2024-01-31', [2024]],
  ['decimal(5,1)', '1.04', ['1.0']],
  ['date', '2024-01-31 and more', ['2024-01-31']],
];
// The sqlite3 driver does not recognise a Date from Jest's sandbox.
if (client !== 'sqlite3') {
  const type = family === 'postgres' ? 'timestamp(0)' : 'datetime';
  ODD_VALUES.push([type, new Date(MOMENT.getTime() + 400), [MOMENT]]);
}
// PostgreSQL cuts off spaces that do not fit, and reads a time of day as its date.
if (family === 'postgres') ODD_VALUES.push(['varchar(6)', 'globex ', ['globex']]);
else ODD_VALUES.push(['date', MOMENT, ['2024-01-31']]);

test.each(ODD_VALUES)(
  'in a column of type %s, the scope %p reaches no other forest',
  async (type, odd, stored) => {
    await expectWall(await scopedBy(type), stored, odd);
  },
);

testIf(family === 'mysql').each(ODD_VALUES)(
  'nor does it without strict mode: %s, %p',
  async (type, odd, stored) => {
    const knex = db.connect({ pool: { min: 1, max: 1 } });
    await knex.raw("set sql_mode = ''");
    await expectWall(via(knex, await scopedBy(type)), stored, odd);
  },
);

test('a value that cannot be exact is refused at once', async () => {
  const all = await scopedBy('bigint');
  for (const org of [2 ** 53 + 2, new Date(NaN), '7\0junk']) {
    await failsWith(() => all.scoped({ org }), 'INVALID_INPUT');
  }
});

test('an id with a NUL, at which some databases stop reading, is refused', async () => {
  const tree = await db.createTree();
  await plant(tree, 'a');
  await failsWith(tree.remove('1\0junk'), 'INVALID_INPUT');
});

testIf(family === 'mysql')("true is not taken for an enum's first member", async () => {
  const all = await scopedBy("enum('x', '1')");
  await plant(all.scoped({ org: '1' }), 'a');
  await all.scoped({ org: true }).insertTree([{ name: 'b' }]);
  await all.scoped({ org: true }).insert({ name: 'c' });
  expect([
    await shapeOf(all.scoped({ org: 'x' })),
    await shapeOf(all.scoped({ org: '1' })),
  ]).toEqual(['', 'a b c']);
});

test('a row carries a scope above 2⁵³ exactly', async () => {
  const all = await db.createTree({ scope: 'org' }, (t) => {
    t.bigInteger('org').notNullable();
    t.integer('id').notNullable();
    t.string('name');
    t.primary(['org', 'id']);
  });
  await all.insert({ org: 2n ** 53n, id: 1, name: 'kept' });
  await all.remove(await all.insert({ org: 2n ** 53n + 1n, id: 1, name: 'removed' }));
  expect(await shapeOf(all)).toBe('kept');
});

testIf(family !== 'postgres')(
  "writes go on with the database's spelling of the scope",
  async () => {
    const all = await scopedBy(
      family === 'mysql' ? 'varchar(9) collate utf8mb4_general_ci' : 'text collate nocase',
    );
    await all.scoped({ org: 'Acme' }).insert({ name: 'a' });
    await all.scoped({ org: 'ACME' }).insert({ name: 'b' });
    await all.insertTree([{ name: 'c', org: 'acme', children: [{ name: 'd' }] }]);
    expect(await all.fullTree().pluck('org')).toEqual(Array(4).fill('Acme'));

    // Adopted rows keep the spelling that they came with.
    await db.knex(all.config.table).where({ name: 'd' }).update({ org: 'ACME' });
    expect(await shapeOf(all)).toBe('a b c(d)');
  },
);

testIf(family === 'mysql')("a character that the column's set lacks is refused", async () => {
  const all = await db.createTree({ scope: 'tenant' }, (t) => {
    t.specificType('id', 'varchar(9) character set latin1').primary();
    for (const name of ['name', 'tenant']) t.specificType(name, 'varchar(9) character set latin1');
  });
  const tree = all.scoped({ tenant: 'é' });
  await plant(tree, 'é(b)', (id) => ({ id }));
  const odd = all.scoped({ tenant: '😀' });
  for (const call of [
    () => tree.find('😀'),
    () => all.descendants('😀'),
    () => tree.children(['é', 'b', '😀']),
    () => tree.canMove('b', { parent: '😀' }),
    () => tree.move('b', { parent: '😀' }),
    () => all.remove('😀'),
    () => tree.remove(['b', '😀']),
    () => tree.sync([{ id: '😀' }], { missing: 'keep' }),
    () => odd.roots(),
    () => odd.stats(),
    () => odd.totals(all.fullTree(), { by: 'id' }),
    () => odd.insert({ id: 'x' }),
  ]) {
    await failsWith(call, 'INVALID_INPUT');
  }
  await databaseRefuses(tree.children('é').where({ name: '😀' }), /collation/i);
  expect(await shapeOf(tree)).toBe('é(b)');
});

testIf(family !== 'sqlite')('a day that no calendar has names no forest', async () => {
  const all = await db.createTree({ scope: 'day' }, (t) => [idAndName(t), t.date('day')]);
  await plant(all.scoped({ day: '2024-03-01' }), 'a');
  const odd = all.scoped({ day: '2024-02-30' });
  for (const read of [() => odd.roots(), async () => (await odd.validate()).problems]) {
    expect([[], 'INVALID_INPUT']).toContainEqual(await read().catch(({ code }) => code));
  }
  await failsWith(odd.insert({ name: 'b' }), 'INVALID_INPUT');
});
