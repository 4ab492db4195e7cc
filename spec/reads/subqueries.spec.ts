import type { Knex } from 'knex';
import { family, STRUCTURES, testIf, useDatabase, via } from '../support/database';
import { idByLetter, names, plant } from '../support/shapes';
import { wholeForest } from 'knex-nested-set';

const db = useDatabase();
const hide = (name: string) => ({ prune: (query: Knex.QueryBuilder) => query.where({ name }) });

// Where MySQL 8 runs an IN subquery as a lookup in one derived table, it drops the subquery's
// WHERE. It chooses that plan by cost; these settings leave it no other.
const LOOKUPS_ONLY = "set optimizer_switch = 'semijoin=off,materialization=off'";

describe.each(STRUCTURES)('%s, and IN subqueries run as lookups,', (_, structure) => {
  async function setUp() {
    const twins = await db.createTwins('a(b(c d(h)) e) f(g)', 'g(a b c d e f)', structure);
    const knex = db.connect({ pool: { min: 1, max: 1 } });
    await knex.raw(LOOKUPS_ONLY);
    const all = via(knex, twins.all);
    return { knex, all, mine: all.scoped({ tenant: 1 }), m: twins.m };
  }

  testIf(family === 'mysql')('prune and the reads of many nodes give their rows', async () => {
    const { all, mine, m } = await setUp();
    for (const tree of [mine, all]) {
      expect(await names(tree.fullTree(m.a, hide('d')))).toBe('a b c e');
      expect(await names(tree.children([m.a, m.f]))).toBe('b e g');
      expect(await names(tree.descendants([m.b, m.f], hide('c')))).toBe('d h g');
      expect(await names(tree.ancestors([m.c, m.g]))).toBe('a b f');
      expect(await tree.fullTree(m.a, hide('d')).update({ name: db.knex.ref('name') })).toBe(4);
    }
  });

  testIf(family === 'mysql')('a list keeps its filters as a subquery', async () => {
    const { knex, mine, m } = await setUp();
    const rows = () => knex(mine.config.table).where({ tenant: 1 }).orderBy('id');
    const onlyB = () => mine.children(m.a).where('name', 'like', 'b%').select('id');
    expect(await names(rows().whereIn('id', onlyB()))).toBe('b');
    expect(await names(rows().whereNotIn('id', onlyB()))).toBe('a c d e f g h');
    expect(await names(rows().whereIn('id', mine.fullTree(m.b, hide('d')).select('id')))).toBe(
      'b c',
    );
    expect(await names(mine.descendants(onlyB()))).toBe('c d h');

    // MySQL merges no derived table into the subquery of an UPDATE or DELETE.
    const products = await db.createTable((table) => table.integer('node'));
    await knex(products).insert([m.a, m.b, m.e, m.g].map(({ id }) => ({ node: id })));
    expect(await knex(products).whereIn('node', mine.fullTree([]).select('id')).del()).toBe(0);
    expect(await knex(products).whereIn('node', onlyB()).del()).toBe(1);
    const sameRows = knex.from(mine.children(m.a).select('*').as('c')).orderBy('lft');
    expect(await sameRows).toEqual(await mine.children(m.a));
  });

  testIf(family === 'mysql')("a caller's query for nodes keeps its filters", async () => {
    const { knex, mine } = await setUp();
    const page = knex(mine.config.table).where({ tenant: 1 }).limit(20).as('page');
    const afterG = knex.from(page).where('name', '>', 'g').select('id');
    expect(await names(mine.fullTree(afterG))).toBe('h');
  });
});

describe.each(STRUCTURES)('%s', (_, structure) => {
  test('a row that several of the nodes lead to comes once, even where its id is fixed', async () => {
    const tree = await db.createTree(structure, (table) => {
      table.integer('id').primary();
      table.string('name');
    });
    const { a, b, c } = await plant(tree, 'a(b(c))', idByLetter);
    const others = await db.createTable((table) => table.integer('id').primary());
    await db.knex(others).insert({ id: 9 });
    const hidden = () => db.knex(others).select('id');
    for (const options of [{}, { maxDepth: 2 }, hide('d'), { maxDepth: 2, ...hide('d') }]) {
      const list = () => tree.fullTree([a, b, c], options);
      expect(await names(list().where({ id: c.id }))).toBe('c');
      expect(await names(list().where({ id: c.id }).whereNotIn('id', hidden()))).toBe('c');
      expect(await names(list().whereNotIn('id', hidden()))).toBe('a b c');
    }
    const above = tree.ancestors([b, c]).where({ id: a.id }).whereNotIn('id', hidden());
    expect(await names(above)).toBe('a');
  });

  test('distinct values are taken from the rows that prune leaves', async () => {
    const tree = await db.createTree(structure, (table) => {
      table.increments('id');
      table.string('name');
      table.integer('kind').index();
    });
    await tree.insertTree(Array.from({ length: 60 }, (_, at) => ({ name: `${at}`, kind: at % 3 })));
    if (family === 'mysql') await db.knex.raw('analyze table ??', [tree.config.table]);
    const kinds = await tree.fullTree(wholeForest, hide('0')).distinct('kind');
    expect(kinds.map(({ kind }) => kind).sort()).toEqual([0, 1, 2]);
  });

  test('the nodes of an update may be given as a query', async () => {
    const tree = await db.createTree(structure);
    const { b } = await plant(tree, 'a(b(c)) d');
    const picks = await db.createTable((table) => table.integer('node'));
    await db.knex(picks).insert({ node: b.id });
    expect(await tree.fullTree(db.knex(picks).select('node')).update({ name: 'x' })).toBe(2);
    expect(await tree.ancestors(tree.leaves().select('id')).update({ name: 'y' })).toBe(2);
    expect(await names(tree.fullTree())).toBe('y y x d');
  });
});
