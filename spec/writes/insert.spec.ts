import fc from 'fast-check';
import { gapIn, place } from '../../lib/intervals/placement';
import { Space, Ticks } from '../../lib/intervals/space';
import {
  family,
  idAndName,
  STRUCTURES,
  testIf,
  useDatabase,
  via,
  withTenant,
} from '../support/database';
import { failsWith, plant, shapeOf } from '../support/shapes';

const db = useDatabase();

describe.each(STRUCTURES)('%s', (_, structure) => {
  test('values are written as Knex writes them', async () => {
    const tree = await db.createTree(structure, (t) => {
      idAndName(t);
      t.text('extra');
      t.integer('size').defaultTo(7);
    });
    const tricky = `'; drop table x; -- ? \\? $1 :a`;
    expect(await tree.insert({ name: tricky, extra: { a: [1] }, size: undefined })).toMatchObject({
      name: tricky,
      extra: '{"a":[1]}',
      size: 7,
    });
    const row = await tree.insert({ name: db.knex.raw('upper(?)', ['raw']) });
    expect(await tree.update(row, { size: db.knex.raw('size + 1') })).toMatchObject({
      name: 'RAW',
      size: 8,
    });
  });
});

/** Up to this many digits, with every length as likely as another, and often round. */
const ticks = (digits: number) =>
  fc
    .tuple(
      fc.integer({ min: 1, max: digits }),
      fc.oneof(
        fc.stringMatching(/^[1-9]\d{59}$/),
        fc.constantFrom('1', '4', '101', '9'.repeat(60)),
      ),
    )
    .map(([length, text]) => new Ticks(text.slice(0, length).padEnd(length, '0')));

test.each([
  [65, 30, 60],
  [20, 0, 20],
  [9, 9, 9],
])('DECIMAL(%i,%i) gets the bounds that big.js gives', async (precision, scale, digits) => {
  const tree = await db.createTree({ precision, scale });
  const space = new Space(tree.config, family === 'sqlite');
  const { parent, sibling } = await plant(tree, 'parent(sibling)');
  const rows = () => db.knex(tree.config.table);
  const hasOneTrip = family === 'postgres' || (await db.isMariadb());
  const size = ticks(digits - 1);
  const cases = fc.tuple(size, size, size, fc.constantFrom('first', 'last'), fc.boolean());
  for (const [lft, free, rest, index, isOnly] of fc.sample(cases, { seed: 1, numRuns: 120 })) {
    const width = free.plus(2);
    const outer = { lft, rgt: lft.plus(width).plus(isOnly ? 0 : rest.plus(1)) };
    const [low, high] =
      index === 'first' ? [lft, lft.plus(width)] : [outer.rgt.minus(width), outer.rgt];
    const taken = isOnly ? outer.rgt.plus(1) : index === 'first' ? high : low.minus(1);
    const expected = place(gapIn(outer, low, high), 2);
    if (!expected) continue;
    const stored = (bounds: typeof outer) => ({
      lft: space.encode(bounds.lft),
      rgt: space.encode(bounds.rgt),
    });
    await rows().where({ name: 'new' }).del();
    await rows().where({ id: parent.id }).update(stored(outer));
    await rows()
      .where({ id: sibling.id })
      .update(stored({ lft: taken, rgt: taken.plus(1) }));

    const statements = await db.record(async () =>
      expect(await tree.insert({ name: 'new' }, { parent, index })).toMatchObject(
        stored({ lft: expected.first, rgt: expected.first.plus(expected.step) }),
      ),
    );
    if (hasOneTrip && expected.step.gte(4) && width.gte(4e6)) expect(statements).toHaveLength(1);
  }
});

test.each([{}, { precision: 12 }])(
  'roots get the same bounds as under the lock, with %j',
  async (options) => {
    const all = await db.createTree({ ...options, scope: 'tenant' }, withTenant);
    const bounds = async (tenant: number | null, hooks = {}) => {
      const tree = via(db.knex, all, { hooks }).scoped({ tenant });
      await tree.remove(await tree.insert({ name: 'takes the first lock' }));
      for (const index of ['last', 'first', 'last', 'last', 'first'] as const) {
        expect(await tree.insert({ name: 'x' }, { parent: null, index })).toMatchObject({
          tenant,
          depth: 0,
        });
      }
      return tree.roots().select('lft', 'rgt');
    };
    const locked = await bounds(1, { afterAdd() {} });
    expect([await bounds(2), await bounds(null)]).toEqual([locked, locked]);
  },
);

test('a parent that is missing, trashed or without bounds is named as such', async () => {
  const tree = await db.createTree({ deletedColumn: 'deleted_at' });
  const { a, b } = await plant(tree, 'a b');
  await tree.trash(a);
  await db.knex(tree.config.table).where({ id: b.id }).update({ lft: null });
  const before = await db.dump(tree);
  for (const parent of [a, 999, 'abc']) {
    await failsWith(tree.insert({}, { parent }), 'NODE_NOT_FOUND');
  }
  await failsWith(tree.insert({}, { parent: b }), 'CORRUPT_TREE');
  expect(await db.dump(tree)).toEqual(before);
});

testIf(family === 'postgres')(
  'a prepared insert outlasts a new column and a reset session',
  async () => {
    const knex = db.connect({ pool: { min: 1, max: 1 } });
    const tree = via(knex, await db.createTree());
    const prepared = async () => (await knex('pg_prepared_statements')).length;
    const insertOften = async () => {
      for (let done = 0; done < 210; done += 1) await tree.insert({ name: 'x' });
    };
    await insertOften();
    expect(await prepared()).toBe(0);

    await tree.insertTree(Array.from({ length: 5000 }, () => ({ name: 'x' })));
    await insertOften();
    expect(await prepared()).toBe(1);
    await knex.schema.alterTable(tree.config.table, (table) => table.integer('extra').defaultTo(7));
    expect(await tree.insert({ name: 'x' })).toMatchObject({ extra: 7 });
    await insertOften();
    expect(await prepared()).toBe(2);
    await knex.raw('discard all');
    await tree.insert({ name: 'x' });
    expect((await shapeOf(tree)).split(' ')).toHaveLength(5632);
  },
);
