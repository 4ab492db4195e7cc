import {
  ancestorsQuery,
  childrenQuery,
  defineNestedSet,
  descendantsQuery,
  fullTreeQuery,
  leavesQuery,
  parentQuery,
  rootsQuery,
  siblingsQuery,
  type AnyRow,
  wholeForest,
} from 'knex-nested-set';
import { idAndName, STRUCTURES, useDatabase, type Repository } from '../support/database';
import { failsWith, names, plant, printShape } from '../support/shapes';

const db = useDatabase();

describe.each(STRUCTURES)('%s', (_, structure) => {
  let tree: Repository;
  let n: Record<string, AnyRow>;
  beforeEach(async () => {
    tree = await db.createTree(structure);
    n = await plant(tree, 'a(b(c d) e(f(g))) h(i) j');
  });

  test('lists', async () => {
    expect(await names(tree.roots())).toBe('a h j');
    expect(await names(tree.children(n.a))).toBe('b e');
    expect(await names(tree.siblings(n.h))).toBe('a j');
    expect(await names(tree.siblings(n.d, { includeSelf: true }))).toBe('c d');
    expect(await names(tree.ancestors(n.g))).toBe('a e f');
    expect(await names(tree.ancestors(n.a, { includeSelf: true }))).toBe('a');
    expect(await names(tree.descendants(n.a))).toBe('b c d e f g');
    expect(await names(tree.descendants(n.e, { includeSelf: true, maxDepth: 1 }))).toBe('e f');
    expect(await names(tree.leaves())).toBe('c d g i j');
    expect(await names(tree.leaves(n.b))).toBe('c d');
    expect(await names(tree.leaves(n.j))).toBe('');
    expect((await tree.fullTree(n.e)).map((row) => [row.name, row.depth])).toEqual([
      ['e', 1],
      ['f', 2],
      ['g', 3],
    ]);
  });

  test('the query functions send nothing until they are awaited', async () => {
    const config = defineNestedSet({ table: tree.config.table, ...structure });
    let queries: PromiseLike<AnyRow[]>[] = [];
    const sent = await db.record(async () => {
      queries = [
        rootsQuery(db.knex, config),
        parentQuery(db.knex, config, n.c),
        childrenQuery(db.knex, config, n.b.id as number),
        siblingsQuery(db.knex, config, n.b),
        ancestorsQuery(db.knex, config, n.c, { includeSelf: true }),
        descendantsQuery(db.knex, config, n.a, { maxDepth: 1 }),
        leavesQuery(db.knex, config, n.e),
        fullTreeQuery(db.knex, config, wholeForest, { maxDepth: 1 }),
      ];
    });
    expect(sent).toEqual([]);
    expect(await Promise.all(queries.map(names))).toEqual([
      'a h j',
      'b',
      'c d',
      'e',
      'a b c',
      'b e',
      'g',
      'a b e h i j',
    ]);
  });

  test('single nodes', async () => {
    expect(await tree.find(n.c.id as number)).toEqual(n.c);
    const found = await Promise.all([
      tree.parent(n.g),
      tree.parent(n.a),
      tree.root(),
      tree.root(n.i),
      tree.root(n.j),
      tree.leftSibling(n.j),
      tree.leftSibling(n.b),
      tree.rightSibling(n.b),
      tree.rightSibling(n.d),
      tree.commonAncestor([n.c, n.d]),
      tree.commonAncestor([n.c, n.g, n.d]),
      tree.commonAncestor([n.e, n.g]),
      tree.commonAncestor([n.c, n.i]),
      tree.commonAncestor([]),
    ]);
    expect(found.map((row) => row?.name ?? '-').join(' ')).toBe('f - a h j h - e - b a e - -');
  });

  test('numbers and predicates', async () => {
    expect([
      await tree.depth(n.g),
      await tree.depth(n.a),
      await tree.countDescendants(n.a),
    ]).toEqual([3, 0, 6]);
    const yes = [
      tree.isRoot(n.a),
      tree.isChild(n.b),
      tree.isLeaf(n.c),
      tree.isAncestorOf(n.a, n.g),
      tree.isDescendantOf(n.g, n.e),
      tree.isAncestorOf(n.a, n.a, { includeSelf: true }),
      tree.sameScope(n.a, n.i),
      tree.canMove(n.b, { parent: n.g }),
    ];
    const no = [
      tree.isRoot(n.b),
      tree.isChild(n.a),
      tree.isLeaf(n.f),
      tree.isAncestorOf(n.g, n.a),
      tree.isDescendantOf(n.g, n.b),
      tree.isAncestorOf(n.a, n.a),
      tree.canMove(n.a, { after: n.g }),
      tree.canMove(n.a, { parent: n.a }),
    ];
    expect(await Promise.all(yes)).not.toContain(false);
    expect(await Promise.all(no)).not.toContain(true);
  });

  test.each([999, 'abc', '1x', '99999999999999999999'])(
    'the missing node %p reads as nothing',
    async (id) => {
      for (const list of [
        tree.children(id),
        tree.siblings(id, { includeSelf: true }),
        tree.ancestors(id, { includeSelf: true }),
        tree.descendants(id),
        tree.leaves(id),
        tree.fullTree(id),
        tree.nested(id),
      ]) {
        expect(await list).toEqual([]);
      }
      for (const one of [tree.find, tree.parent, tree.root, tree.leftSibling]) {
        expect(await one.call(tree, id)).toBeUndefined();
      }
      for (const is of [tree.isRoot, tree.isChild, tree.isLeaf]) {
        expect(await is.call(tree, id)).toBe(false);
      }
      expect(await tree.sameScope(id, n.a)).toBe(false);
      expect(await tree.canMove(id, { parent: null })).toBe(false);
      expect(await tree.canMove(n.b, { parent: id })).toBe(false);
      expect(await tree.countDescendants(id)).toBe(0);
      expect(
        [...(await tree.ancestorsOfMany([id, n.b])).values()].map((rows) => rows.length),
      ).toEqual([0, 1]);
      await failsWith(tree.depth(id), 'NODE_NOT_FOUND');
      await failsWith(tree.remove(id), 'NODE_NOT_FOUND');
    },
  );

  test('ancestors of many nodes take one query', async () => {
    let found = new Map();
    const sent = await db.record(
      async () => (found = await tree.ancestorsOfMany([n.g, n.c.id as number, n.h])),
    );
    expect(sent).toHaveLength(1);
    expect(await Promise.all([n.g, n.c, n.h].map(({ id }) => names(found.get(id))))).toEqual([
      'a e f',
      'a b',
      '',
    ]);
  });

  test('maxDepth is right after a move', async () => {
    await tree.move(n.e, { parent: n.i });
    expect(await names(tree.descendants(n.h, { maxDepth: 3 }))).toBe('i e f');
    expect(await tree.depth(n.g)).toBe(4);
  });

  test('orderColumn orders siblings everywhere but in preorder lists', async () => {
    const sorted = await db.createTree({ ...structure, orderColumn: 'name' });
    const { z, y } = await plant(sorted, 'z(y w(v u) x) m');
    expect(await names(sorted.roots())).toBe('m z');
    expect(await names(sorted.children(z))).toBe('w x y');
    expect(await names(sorted.siblings(y))).toBe('w x');
    expect(printShape(await sorted.nested())).toBe('m z(w(u v) x y)');
    expect(await names(sorted.fullTree())).toBe('z y w v u x m');
  });
});

test('rows of several types share one tree', async () => {
  const tree = await db.createTree({}, (t) => {
    idAndName(t);
    t.string('type');
  });
  const { docs, notes } = await plant(tree, 'docs(drafts(notes) report)', (name) => ({
    type: ['docs', 'drafts'].includes(name) ? 'folder' : 'file',
  }));
  expect(await names(tree.descendants(docs).where({ type: 'file' }))).toBe('notes report');
  expect(await names(tree.ancestors(notes).where({ type: 'folder' }))).toBe('docs drafts');
});
