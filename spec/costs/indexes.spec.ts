import type { Knex } from 'knex';
import { NestedSetRepository, type AnyRow } from 'knex-nested-set';
import {
  family,
  keyedByTenant,
  testIf,
  useDatabase,
  withTenant,
  type Repository,
} from '../support/database';
import { rowsExamined } from '../support/rows-examined';
import { LONG } from '../support/sizes';

const db = useDatabase();

/** The steps of a statement's plan that read the whole tree table, or one whole forest of it. */
async function scansIn({ sql, bindings }: { sql: string; bindings: unknown[] }, table: string) {
  const explain = (prefix: string) =>
    db.knex.raw(`${prefix} ${sql.replace(/\$\d+/g, '?')}`, bindings as Knex.RawBinding[]);
  const isTree = (name: string) => [table, 'ns_node', 'ns_other'].includes(name);
  if (family === 'sqlite') {
    const steps: string[] = (await explain('explain query plan')).map(
      ({ detail }: AnyRow) => detail,
    );
    const scans = steps.filter((step) => isTree(/^(?:SCAN|SEARCH) (\w+)/.exec(step)?.[1] ?? ''));
    return scans.filter((step) => /^SCAN|\(tenant=\?\)|AUTOMATIC/.test(step));
  }
  if (family === 'mysql') {
    const steps: AnyRow[] = (await explain('explain format=traditional'))[0];
    // Only a walk of 500 levels reaches this step; a test below counts what a shorter one reads.
    // MySQL calls it a plain UNION, and marks the step that reads the walk instead.
    const isRecursive = ({ id, select_type }: AnyRow) =>
      select_type === 'RECURSIVE UNION' ||
      steps.some((step) => step.id === id && /Recursive/.test(String(step.Extra)));
    const isLastResort = (step: AnyRow) => isRecursive(step) && step.table === 'ns_other';
    // Estimates mean nothing under LIMIT 1.
    const isLong = (step: AnyRow) =>
      step.key === null || (Number(step.rows) > 2000 && !/limit 1\b/.test(sql));
    return steps.filter(
      (step) => isTree(step.table as string) && isLong(step) && !isLastResort(step),
    );
  }
  const steps: AnyRow[] = [(await explain('explain (format json)')).rows[0]['QUERY PLAN'][0].Plan];
  for (const step of steps) steps.push(...((step.Plans as AnyRow[]) ?? []));
  const seeksForestOnly = (step: AnyRow) =>
    /Index/.test(step['Node Type'] as string) && !/id|lft|rgt/.test(String(step['Index Cond']));
  return steps.filter(
    (step) =>
      (step['Node Type'] === 'Seq Scan' && step['Relation Name'] === table) ||
      (seeksForestOnly(step) && !String(step['Index Name']).includes('pending')),
  );
}

const grow = (depth: number, values = (): AnyRow => ({})): AnyRow[] =>
  Array.from({ length: depth > 0 ? 10 : 0 }, () => ({
    name: 'n',
    ...values(),
    children: grow(depth - 1, values),
  }));

/** Each fills a table, and gives pairs: a repository to call, and the forest that its nodes are from. */
const LARGE_TABLES: [string, () => Promise<[Repository, Repository][]>][] = [
  [
    'without a scope',
    async () => {
      const plain = await db.createTree();
      for (const tree of [plain, plain]) await tree.insertTree(grow(4));
      return [[plain, plain]];
    },
  ],
  [
    `with a scope ${LONG}`,
    async () => {
      const all = await db.createTree({ scope: 'tenant' }, withTenant);
      const [one, unowned] = [all.scoped({ tenant: 1 }), all.scoped({ tenant: null })];
      for (const tree of [one, unowned]) await tree.insertTree(grow(4));
      return [
        [one, one],
        [unowned, unowned],
        [all, one],
        [all, unowned],
      ];
    },
  ],
  [
    `whose ids repeat between scopes ${LONG}`,
    async () => {
      const keyed = await db.createTree({ scope: 'tenant', touchColumn: 'seen' }, keyedByTenant);
      const twins = [1, 2].map((tenant) => keyed.scoped({ tenant }));
      for (const tree of twins) {
        let id = 0;
        await tree.insertTree(grow(4, () => ({ id: (id += 1) })));
      }
      return [[twins[0], twins[0]]];
    },
  ],
];

test.each(LARGE_TABLES)(
  'the main reads and writes use an index, on a large table %s',
  async (_, fill) => {
    const cases = await fill();
    if (family !== 'sqlite') {
      await db.knex.raw(`analyze ${family === 'mysql' ? 'table ' : ''}??`, [
        cases[0][0].config.table,
      ]);
    }
    let lastId = 100_000;
    for (const [tree, forest] of cases) {
      const [node, other, removed] = await forest
        .fullTree()
        .where({ depth: 2 })
        .offset(500)
        .limit(3);
      const statements = await db.record(async () => {
        for (const read of [
          tree.parent,
          tree.children,
          tree.siblings,
          tree.ancestors,
          tree.descendants,
          tree.leaves,
          tree.countDescendants,
        ]) {
          await read.call(tree, node);
        }
        for (const read of [tree.children, tree.ancestors, tree.descendants, tree.leaves]) {
          await read.call(tree, [node, other]);
        }
        await tree.children(node, { withChildCount: true });
        await tree.fullTree(node, { prune: (query) => query.where({ name: 'x' }) });
        await forest.roots();
        for (const position of [{ parent: node }, { before: node }]) {
          await tree.insert({ id: (lastId += 1), name: 'x' }, position);
        }
        await tree.update(node, { name: 'y' });
        await tree.rebalance(removed);
        await tree.descendants(removed).update({ name: 'z' });
        await tree.move(node, { parent: other });
        await tree.remove(removed);
      });
      const explainable = statements.filter(
        ({ sql }) =>
          /^(select|update|delete)/.test(sql) &&
          !/pg_attribute a join|pg_sequences|information_schema.columns|xinfo/.test(sql),
      );
      expect(explainable.length).toBeGreaterThan(15);
      for (const statement of explainable) {
        expect([statement.sql, await scansIn(statement, tree.config.table)]).toEqual([
          statement.sql,
          [],
        ]);
      }
    }
  },
);

testIf(family === 'mysql')('ancestors and appends read a handful of rows', async () => {
  const { config } = await db.createTree({ scope: 'tenant' }, withTenant);
  const knex = db.connect({ pool: { min: 1, max: 1 } });
  const tree = new NestedSetRepository(knex, config).scoped({ tenant: 1 });
  await tree.insertTree(grow(4));
  const node = await tree.fullTree().where({ depth: 3 }).offset(5000).first();
  const reads = async () =>
    (await knex.raw("show session status like 'Handler_read%'"))[0].reduce(
      (sum: number, row: AnyRow) => sum + Number(row.Value),
      0,
    );
  const before = await reads();
  await tree.ancestors(node!);
  await tree.insert({ name: 'x' }, { parent: node! });
  expect((await reads()) - before).toBeLessThan(200);
});

testIf(family === 'postgres')(
  'lookups by id do not scan a forest that is newer than the statistics',
  async () => {
    const all = await db.createTree({ scope: 'tenant' }, withTenant);
    const { table } = all.config;
    await db.knex.raw('alter table ?? set (autovacuum_enabled = off)', [table]);
    await all.scoped({ tenant: 1 }).insertTree(grow(4));
    await db.knex.raw('analyze ??', [table]);
    const tree = all.scoped({ tenant: 2 });
    await tree.insertTree(grow(4));
    const node = await tree.fullTree().where({ depth: 1 }).offset(50).first();

    await db.knex.transaction(async (trx) => {
      const rowsRead = async () => {
        const counts = await trx('pg_stat_xact_user_tables').where({ relname: table }).first();
        return Number(counts.seq_tup_read) + Number(counts.idx_tup_fetch);
      };
      const before = await rowsRead();
      expect(await tree.transacting(trx).leaves(node)).toHaveLength(100);
      expect(await tree.transacting(trx).ancestors(node!)).toHaveLength(1);
      await tree.transacting(trx).update(node!, { name: 'x' });
      expect((await rowsRead()) - before).toBeLessThan(2000);
    });
  },
);

test('totals of a branch does not read the branch once for each row of its source', async () => {
  db.spansForests();
  const tree = await db.createTree({ scope: 'tenant' }, keyedByTenant);
  const { table } = tree.config;
  const forest = tree.scoped({ tenant: 1 });
  let id = 0;
  await forest.insertTree(grow(4, () => ({ id: (id += 1) })));
  const rows = await rowsExamined(db, table, (trx) =>
    forest.transacting(trx).totals(trx(table), { by: { id: 'id', tenant: 'tenant' }, node: 1 }),
  );
  expect(rows).toBeGreaterThanOrEqual(id);
  expect(rows).toBeLessThan(5 * id);
});
