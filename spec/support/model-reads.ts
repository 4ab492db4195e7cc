import type { Knex } from 'knex';
import { flatten, type AnyRow, wholeForest } from 'knex-nested-set';
import type { ModelNode } from './model';
import type { World } from './world';

/** Compares the reads over many nodes, the shaped ones and totals with the model. */
export async function compareManyAndShaped(world: World, node: ModelNode, given: ModelNode) {
  const { tree, knex } = world;
  const forest = world.forestOf(node);
  const everyNode = node.forest.descendants;
  const other = everyNode[given.id % everyNode.length];
  // A subquery of bare ids needs the scope. It also selects the trashed nodes, which do not exist.
  const trashed = node.forest.stored.filter(({ isTrashed }) => isTrashed);
  const listed = [node, other, ...trashed];
  const rows = () =>
    knex(tree.config.table).where(
      tree.config.scope.length > 0 ? { tenant: 1, ...world.scopeOf(node) } : {},
    );
  const [reader, nodes] =
    given.id % 2
      ? [tree, listed]
      : [
          forest,
          rows()
            .whereIn(
              'id',
              listed.map(({ id }) => id),
            )
            .select('id'),
        ];
  const union = (of: (each: ModelNode) => ModelNode[]) =>
    everyNode.filter((each) => [...of(node), ...of(other)].includes(each));
  const branch = (top: ModelNode) => [top, ...top.descendants];
  const matches = ({ id }: ModelNode) => id % 4 === 0;
  const prune = (query: Knex.QueryBuilder) => query.whereRaw('id % 4 = 0');
  const pruned = (read: ModelNode[]) =>
    read.filter(
      (each) => ![each, ...each.ancestors].some((above) => read.includes(above) && matches(above)),
    );
  const withChildCount = true;
  const everyChild = () => true;

  const lists: [PromiseLike<AnyRow[]>, ModelNode[], ((child: ModelNode) => boolean)?][] = [
    [reader.descendants(nodes), union((each) => each.descendants)],
    [reader.ancestors(nodes), union((each) => each.ancestors)],
    [
      reader.leaves(nodes),
      union((each) => each.descendants).filter(({ children }) => children.length === 0),
    ],
    [reader.children(nodes, { withChildCount }), union((each) => each.children), everyChild],
    [reader.children(nodes, { limitPerParent: 2 }), union((each) => each.children.slice(0, 2))],
    [reader.fullTree(nodes, { prune }), pruned(union(branch))],
    [
      tree.descendants(node, { prune, withChildCount }),
      pruned(node.descendants),
      (child) => !matches(child),
    ],
    [forest.roots({ withChildCount }), node.forest.children, everyChild],
  ];
  for (const [query, expected, isCounted] of lists) {
    expect((await query).map((row) => [row.id, row.depth, row.childCount])).toEqual(
      expected.map((each) => [
        each.id,
        each.ancestors.length,
        isCounted && each.children.filter(isCounted).length,
      ]),
    );
  }

  const byId = (top: ModelNode): object[] =>
    top.children
      .filter((each) => !matches(each))
      .sort((a, b) => a.id - b.id)
      .flatMap((each) => [{ id: each.id }, ...byId(each)]);
  expect(
    flatten(await forest.nested(wholeForest, { prune, select: ['id'], orderBy: 'id' })),
  ).toEqual(byId(node.forest));
  const sum = (top: ModelNode) => String(branch(top).reduce((total, { id }) => total + id, 0));
  const by = tree.config.scope.length > 0 ? { id: 'id', tenant: 'tenant' } : 'id';
  expect([...(await tree.totals(rows(), { by, sum: 'id', node }))]).toEqual(
    branch(node).map((each) => [each.id, { own: String(each.id), total: sum(each) }]),
  );
  const lineage = [...node.ancestors, node].map(({ id }) => id);
  expect([
    (await tree.findOrFail(node)).id,
    (await forest.findByPathOrFail('id', lineage)).id,
    (await tree.ancestorsOfMany([node], { includeSelf: true })).get(node.id)!.map(({ id }) => id),
  ]).toEqual([node.id, node.id, lineage]);
}
