import fc from 'fast-check';
import type { AnyRow, Position } from 'knex-nested-set';
import { STRUCTURES, useDatabase, withTenant, type Repository } from '../support/database';
import { ModelNode } from '../support/model';
import { failsWith } from '../support/shapes';

const db = useDatabase();
const TENANTS = [1, 2, null];

const step = fc.record({
  action: fc.constantFrom(
    'insert',
    'insert',
    'insert',
    'insert',
    'insertTree',
    'move',
    'move',
    'move',
    'remove',
  ),
  where: fc.constantFrom('last', 'first', 'index', 'before', 'after', 'root'),
  dependent: fc.constantFrom('deleteAll', 'destroy', 'nullify', 'promote', 'restrict'),
  subject: fc.nat(),
  anchor: fc.nat(),
  index: fc.nat(3),
});
type Step = typeof step extends fc.Arbitrary<infer Value> ? Value : never;

const ids = (nodes: { id?: unknown }[]) => nodes.map(({ id }) => id);

class World {
  forests: ModelNode[];
  lastId = 0;

  constructor(
    readonly tree: Repository,
    readonly scoped: boolean,
  ) {
    this.forests = (scoped ? TENANTS : [0]).map(() => new ModelNode());
  }

  pick(at: number): ModelNode | undefined {
    const nodes = this.forests.flatMap((forest) => forest.descendants);
    return nodes[at % nodes.length];
  }

  scopeOf(node: ModelNode) {
    return this.scoped ? { tenant: TENANTS[this.forests.indexOf(node.forest)] } : {};
  }

  /** A position, and the same place in the model; `index` is to be read once the node has left. */
  place({ where, index, anchor: at }: Step, forest: ModelNode) {
    const anchor = where === 'root' ? undefined : this.pick(at);
    if (!anchor) {
      return { position: { parent: null, index } as Position, parent: forest, index: () => index };
    }
    if (where === 'before' || where === 'after') {
      const position = (where === 'before' ? { before: anchor } : { after: anchor }) as Position;
      return {
        position,
        anchor,
        parent: anchor.parent!,
        index: () => anchor.index + (where === 'after' ? 1 : 0),
      };
    }
    const position = { parent: anchor, index: where === 'index' ? index : where } as Position;
    return {
      position,
      anchor,
      parent: anchor,
      index: () => (where === 'last' ? Infinity : where === 'first' ? 0 : index),
    };
  }

  async apply(next: Step) {
    const { tree } = this;
    const subject = this.pick(next.subject);
    if (!subject || next.action.startsWith('insert')) {
      const { position, parent, index } = this.place(
        next,
        this.forests[next.subject % this.forests.length],
      );
      const node = new ModelNode(++this.lastId);
      const values = { id: node.id, ...this.scopeOf(parent) };
      if (next.action === 'insertTree') {
        node.adopt(0, new ModelNode(++this.lastId), new ModelNode(++this.lastId));
        await tree.insertTree(
          [{ ...values, children: node.children.map(({ id }) => ({ id })) }],
          position,
        );
      } else await tree.insert(values, position);
      parent.adopt(index(), node);
    } else if (next.action === 'move') {
      const { position, anchor, parent, index } = this.place(next, subject.forest);
      const possible = !anchor || (anchor !== subject && !anchor.ancestors.includes(subject));
      expect(await tree.canMove(subject, position)).toBe(
        possible && parent.forest === subject.forest,
      );
      const moving = tree.move(subject, position, { allowScopeChange: true });
      if (!possible) return failsWith(moving, 'INVALID_MOVE');
      await moving;
      subject.detach();
      parent.adopt(index(), subject);
    } else {
      const removing = tree.remove(subject, { dependent: next.dependent });
      if (next.dependent === 'restrict' && subject.children.length > 0) {
        return failsWith(removing, 'HAS_CHILDREN');
      }
      expect(await removing).toBe(subject.remove(next.dependent));
    }
  }

  async compareForests() {
    for (const forest of this.forests) {
      const tree = this.scoped ? this.tree.scoped(this.scopeOf(forest)) : this.tree;
      expect((await tree.fullTree()).map((row) => [row.id, row.depth, row.kids])).toEqual(
        forest.descendants.map((node) => [node.id, node.ancestors.length, node.children.length]),
      );
    }
  }

  async compareReads(node: ModelNode, other: ModelNode) {
    const tree = this.scoped && node.id % 2 ? this.tree.scoped(this.scopeOf(node)) : this.tree;
    const forest = this.scoped ? tree.scoped(this.scopeOf(node)) : tree;
    const siblings = node.parent!.children;
    const childless = (nodes: ModelNode[]) => nodes.filter(({ children }) => children.length === 0);
    const lists: [PromiseLike<AnyRow[]>, ModelNode[]][] = [
      [forest.roots(), node.forest.children],
      [forest.leaves(), childless(node.forest.descendants)],
      [tree.children(node), node.children],
      [tree.siblings(node), siblings.filter((sibling) => sibling !== node)],
      [tree.ancestors(node), node.ancestors],
      [tree.descendants(node), node.descendants],
      [
        tree.descendants(node, { maxDepth: 2 }),
        node.children.flatMap((child) => [child, ...child.children]),
      ],
      [tree.leaves(node), childless(node.descendants)],
      [tree.fullTree(node), [node, ...node.descendants]],
    ];
    for (const [rows, expected] of lists) {
      expect((await rows).map((row) => [row.id, row.depth])).toEqual(
        expected.map((each) => [each.id, each.ancestors.length]),
      );
    }
    const lineage = [...node.ancestors, node];
    expect([
      (await tree.parent(node))?.id,
      (await tree.root(node))?.id,
      (await tree.leftSibling(node))?.id,
      (await tree.rightSibling(node))?.id,
      (await tree.commonAncestor([node, other]))?.id,
      ids((await tree.ancestorsOfMany([node, other])).get(node.id)!),
      ids((await tree.nested(node))[0].children),
      await tree.depth(node),
      await tree.countDescendants(node),
      await tree.isRoot(node),
      await tree.isLeaf(node),
      await tree.isAncestorOf(other, node),
      await tree.sameScope(node, other),
    ]).toEqual([
      node.ancestors.at(-1)?.id,
      lineage[0].id,
      siblings[node.index - 1]?.id,
      siblings[node.index + 1]?.id,
      lineage.findLast((each) => each === other || other.ancestors.includes(each))?.id,
      ids(node.ancestors),
      ids(node.children),
      node.ancestors.length,
      node.descendants.length,
      node.parent!.isVirtual,
      node.children.length === 0,
      node.ancestors.includes(other),
      node.forest === other.forest,
    ]);
  }
}

describe.each(STRUCTURES)('%s', (_, structure) => {
  test.each([
    ['default precision', false, {}],
    ['default precision in scopes', true, {}],
    ['three digits', false, { precision: 3, scale: 1, maxBound: 40 }],
    ['three digits in scopes', true, { precision: 3, scale: 1, maxBound: 40 }],
  ])('random writes match a plain tree at %s', async (title, scoped, type) => {
    let respaced = 0;
    const hooks = { onRespace: () => (respaced += 1) };
    const tree = await db.createTree(
      { ...structure, ...type, hooks, childrenCountColumn: 'kids', scope: scoped ? 'tenant' : [] },
      withTenant,
    );
    await fc.assert(
      fc.asyncProperty(fc.array(step, { minLength: 50, maxLength: 60 }), async (steps) => {
        await db.knex(tree.config.table).delete();
        const world = new World(tree, scoped);
        for (const [at, next] of steps.entries()) {
          await world.apply(next);
          await world.compareForests();
          const node = world.pick(next.anchor);
          if (node && at % 4 === 0) await world.compareReads(node, world.pick(next.subject)!);
        }
        expect(await tree.validate()).toEqual({ valid: true, problems: [] });
      }),
      {
        seed: Number(process.env.MODEL_SEED ?? 1),
        numRuns: Number(process.env.MODEL_RUNS ?? 4),
        endOnFailure: true,
      },
    );
    if (title.startsWith('three')) expect(respaced).toBeGreaterThan(10);
  });
});
