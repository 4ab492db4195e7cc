import { addHierarchy, NestedSetRepository, removeHierarchy } from 'knex-nested-set';
import { hideMariadb } from '../../scripts/servers/hide-mariadb';
import { family, STRUCTURES, testIf, useDatabase, withTenant } from '../support/database';
import { brokenMysqlRules } from '../support/mysql-rules';
import { plant, shapeOf } from '../support/shapes';

const db = useDatabase();

testIf(family === 'mysql').each(STRUCTURES)(
  '%s, MySQL is sent only what its rules allow',
  async (_, structure) => {
    const proxy = await hideMariadb(db.url);
    const knex = db.connect({
      connection: proxy.connection,
    });
    const options = { ...structure, table: await db.createTable(withTenant), scope: 'tenant' };
    const statements = await db.record(async () => {
      await addHierarchy(knex, options);
      const all = await NestedSetRepository.open(knex, { table: options.table });
      const mine = all.scoped({ tenant: 1 });
      const { a, b, c, d, e } = await plant(mine, 'a(b(c) d) e(f g)');
      for (const tree of [all, mine]) {
        for (const list of [
          tree.descendants,
          tree.ancestors,
          tree.children,
          tree.siblings,
          tree.leaves,
          tree.fullTree,
        ]) {
          await list.call(tree, b).update({ name: knex.ref('name') });
          await list
            .call(tree, b)
            .limit(1)
            .update({ name: knex.ref('name') });
          await tree.remove(list.call(tree, b).where({ name: 'nobody' }).select('id'));
        }
      }
      await all.move(c, { parent: d });
      await all.remove(a, { dependent: 'promote' });
      await all.remove(all.descendants(e).select('id'));
      await all.rebalance();
      expect(await shapeOf(all)).toBe('b d(c) e');
      await removeHierarchy(knex, options, { to: 'nested-set' });
    }, knex);
    proxy.close();

    expect(
      statements.filter(({ sql }) => /^(update|delete).*\(select/s.test(sql)).length,
    ).toBeGreaterThan(20);
    expect(statements.filter(({ sql }) => /^update.*json_table/s.test(sql))).toHaveLength(2);
    expect(statements.flatMap(({ sql }) => brokenMysqlRules(sql, false))).toEqual([]);
  },
);
