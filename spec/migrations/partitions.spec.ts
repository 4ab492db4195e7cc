import { addHierarchy, moveBranchQuery, NestedSetRepository } from 'knex-nested-set';
import { family, STRUCTURES, testIf, useDatabase, via } from '../support/database';
import { failsWith, idByLetter, names, plant, shapeOf } from '../support/shapes';

const db = useDatabase();

// A statement that names the table without its tenant has to lock every partition, and times out.
testIf(family === 'postgres').each(STRUCTURES)(
  'the whole scoped API stays in one partition, %s',
  async (_, structure) => {
    const table = db.tableName();
    await db.knex.raw(
      'create table ?? (tenant int, id int, name text, primary key (tenant, id)) partition by list (tenant)',
      [table],
    );
    for (const tenant of [1, 2, 3]) {
      await db.knex.raw(`create table ?? partition of ?? for values in (${tenant})`, [
        `${table}_${tenant}`,
        table,
      ]);
    }
    const plain = { ...structure, table, scope: 'tenant', precision: 3, scale: 0 };
    let respaced = 0;
    const hooks = {
      onRespace: () => (respaced += 1),
      beforeMove() {},
      afterAdd() {},
      afterRemove() {},
    };
    const options = { ...plain, childrenCountColumn: 'kids', touchColumn: 'seen', hooks };
    await addHierarchy(db.knex, options);
    const all = new NestedSetRepository(db.knex, options);
    for (const tenant of [1, 3]) await plant(all.scoped({ tenant }), 'A(B)', idByLetter);

    const knex = await db.impatient();
    const tree = via(knex, all).scoped({ tenant: 2 });
    await db.knex.transaction(async (trx) => {
      await trx.raw('lock table ??, ?? in access exclusive mode', [`${table}_1`, `${table}_3`]);
      await failsWith(via(knex, all).remove(1), 'CONFLICT');

      const n = await plant(tree, 'a(b(c) d) e(f(g))', idByLetter);
      const lists = [
        tree.roots(),
        tree.children(n.a),
        tree.siblings(n.b),
        tree.ancestors(n.c),
        tree.descendants(n.a, { maxDepth: 1 }),
        tree.leaves(),
        tree.leaves(n.e),
        tree.fullTree(n.b),
      ];
      expect(await Promise.all(lists.map(names))).toEqual([
        'a e',
        'b d',
        'd',
        'a b',
        'b d',
        'c d g',
        'g',
        'b c',
      ]);
      const rows = [
        tree.find(2),
        tree.parent(n.c),
        tree.root(n.g),
        tree.root(),
        tree.leftSibling(n.d),
        tree.rightSibling(n.b),
        tree.commonAncestor([n.c, n.d]),
        tree.findByPath('name', ['e', 'f']),
        tree.findOrCreateByPath('name', ['e', 'f']),
      ];
      expect((await Promise.all(rows)).map((row) => row?.name).join('')).toBe('bbeabdaff');
      expect(
        await Promise.all([
          tree.depth(n.c),
          tree.countDescendants(n.a),
          tree.isRoot(n.a),
          tree.isChild(n.a),
          tree.isLeaf(n.c),
          tree.isAncestorOf(n.a, n.c),
          tree.isDescendantOf(n.a, n.c),
          tree.sameScope(n.a, n.e),
          tree.canMove(n.b, { parent: n.e, sortBy: 'name' }),
        ]),
      ).toEqual([2, 3, true, false, true, true, false, true, true]);
      expect(await names((await tree.ancestorsOfMany([n.g])).get(7)!)).toBe('e f');
      expect(await tree.toText(n.b)).toBe('b\n└── c');
      expect(await tree.selectOptions({ moving: n.a })).toHaveLength(3);

      for (let id = 30; id < 42; id += 1) await tree.insert({ id, name: 'x' }, { after: n.g });
      expect(await tree.leaves().where({ name: 'x' }).update({ name: 'y' })).toBe(12);
      await tree.move(n.f, { parent: n.c });
      await tree.remove(n.f, { dependent: 'destroy' });
      await tree.insertTree([{ id: 8, name: 'h', children: [{ id: 9, name: 'i' }] }], {
        parent: n.a,
        index: 1,
      });
      await tree.move(n.b, { parent: n.e, sortBy: 'name' });
      await tree.moveLeft(n.d);
      await knex.transaction((own) => tree.transacting(own).update(n.d, { name: 'D' }));
      await tree.rebalance(n.a);
      await tree.rebalance();
      await tree.rebuild({ orderBy: 'id' });
      expect(await shapeOf(tree)).toBe('a(D h(i)) e(b(c))');
      await tree.remove(8, { dependent: 'promote' });
      await tree.remove(n.b, { dependent: 'nullify' });
      await tree.remove(n.a);
      const last = await via(knex, all, {
        hooks: {},
        childrenCountColumn: undefined,
        touchColumn: undefined,
      })
        .scoped({ tenant: 2 })
        .insert({ id: 26, name: 'z' });
      const [lft, rgt] = [last.lft, last.rgt] as string[];
      expect(
        await moveBranchQuery(knex, plain, last, {
          lft,
          rgt,
          newLft: lft,
          parent: null,
          depthChange: 0,
          scope: { tenant: 2 },
        }),
      ).toBe(1);
      expect([await shapeOf(tree), (await tree.stats()).nodes, respaced > 0]).toEqual([
        'e c z',
        3,
        true,
      ]);
    });
  },
);
