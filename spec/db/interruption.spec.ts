import {
  addHierarchy,
  NestedSetRepository,
  removeHierarchy,
  type HierarchyKind,
} from 'knex-nested-set';
import { cutOffAt } from '../support/cut-off';
import { useDatabase } from '../support/database';
import { parseShape, plant, shapeOf } from '../support/shapes';

const db = useDatabase();

/** To be cut off before a read leaves the same as to be cut off before the next change. */
const CHANGES = /^(?!select|show)/;

test.each<[string, (tree: NestedSetRepository) => Promise<unknown>, string]>([
  ['rebuild', (tree) => tree.rebuild({ orderBy: 'name' }), 'a(b c) d'],
  ['insertTree', (tree) => tree.insertTree(parseShape('x(y(z))')), 'd a(c b) x(y(z))'],
])('%s, cut off before any of its statements, leaves the old tree', async (_, write, expected) => {
  const tree = await db.createTree();
  await plant(tree, 'd a(c b)');
  const before = await db.dump(tree);
  let statement = 1;
  for (
    ;
    !(await cutOffAt(statement, db.settings(), (knex) =>
      write(new NestedSetRepository(knex, tree.config)),
    ));
    statement += 1
  ) {
    expect(await db.dump(tree)).toEqual(before);
  }
  expect(statement).toBeGreaterThan(5);
  expect(await shapeOf(tree)).toBe(expected);
});

test.each<HierarchyKind>(['adjacency', 'nested-set', 'hausdorff', 'hyrarchy'])(
  'a conversion to and from %s, cut off before any of its statements, can be run again',
  async (kind) => {
    const tree = await db.createTree();
    await tree.moveLeft((await plant(tree, 'a(b(c) d) e')).d);
    const positionColumn = kind === 'adjacency' ? 'place' : undefined;
    const down = (knex = db.knex) =>
      removeHierarchy(knex, tree.config, { to: kind, positionColumn });
    const up = (knex = db.knex) =>
      addHierarchy(knex, tree.config, { from: kind, orderBy: positionColumn });

    let statement = 0;
    for (let finished = false; !finished;) {
      statement += 1;
      finished = await cutOffAt(statement, db.settings(), down, CHANGES);
      await down();
      finished = (await cutOffAt(statement, db.settings(), up, CHANGES)) && finished;
      await up();
      expect(await shapeOf(tree)).toBe('a(d b(c)) e');
    }
    expect(statement).toBeGreaterThan(10);
  },
);
