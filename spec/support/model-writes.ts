import type { AnyRow } from 'knex-nested-set';
import { seeded } from '../../scripts/random';
import type { ModelNode } from './model';
import { failsWith } from './shapes';
import type { Step, World } from './world';

export type Write = (world: World, subject: ModelNode, step: Step) => Promise<unknown>;

const holds = (top: ModelNode, node: ModelNode) => top === node || node.ancestors.includes(top);

/** The subject and up to two more nodes of its forest. */
export function some(subject: ModelNode, { anchor, index }: Step) {
  const nodes = subject.forest.descendants;
  return [...new Set([subject, nodes[(anchor >> 3) % nodes.length], nodes[index % nodes.length]])];
}

const copy: Write = async (world, subject, step) => {
  // Small, so that three digits have room for all nodes.
  const top = [subject, ...subject.descendants].find(({ descendants }) => descendants.length < 3)!;
  const { position, parent, index } = world.place(step, top.forest);
  const copies = new Map([top, ...top.descendants].map((node) => [node.id, world.newNode()]));
  for (const node of top.descendants) {
    copies.get(node.parent!.id)!.adopt(Infinity, copies.get(node.id)!);
  }
  const { ids } = await world.tree.copy(top, position, {
    values: ({ id }) => ({ id: copies.get(id as number)!.id }),
    allowScopeChange: true,
  });
  expect([...ids]).toEqual([...copies].map(([id, node]) => [id, node.id]));
  parent.adopt(index(), copies.get(top.id)!);
};

/** Any rearrangement of a branch or forest, with two new nodes and perhaps without an old one. */
const sync: Write = async (world, subject, step) => {
  const random = seeded(step.anchor);
  const top = step.index % 2 ? subject : subject.forest;
  const pool = [...top.descendants, world.newNode(), world.newNode()];
  const dropped =
    step.index > 1 ? pool.splice(random(pool.length - 2), pool.length > 2 ? 1 : 0) : [];
  const placed = [top];
  for (const node of [top, ...dropped, ...pool]) node.children = [];
  while (pool.length > 0) {
    const [node] = pool.splice(random(pool.length), 1);
    const parent = placed[random(placed.length)];
    parent.adopt(random(parent.children.length + 1), node);
    placed.push(node);
  }
  const entry = ({ id, children }: ModelNode): AnyRow => ({ id, children: children.map(entry) });
  const missing = world.tree.config.deletedColumn && step.subject % 2 ? 'trash' : 'remove';
  const result = await (top.isVirtual
    ? world.forestOf(top).sync(top.children.map(entry), { missing, unknown: 'insert' })
    : world.tree.sync(top.children.map(entry), { missing, unknown: 'insert', parent: top }));
  const gone = missing === 'trash' ? dropped : dropped.flatMap((node) => [node, ...node.stored]);
  expect(result).toMatchObject({ inserted: 2, updated: 0, removed: gone.length });
  if (missing === 'trash') for (const node of dropped) node.parent!.trash.push(node);
};

const moveMany: Write = async (world, subject, step) => {
  const nodes = some(subject, step);
  const { position, anchor, parent, index } = world.place(step, subject.forest);
  const moving = world.tree.move(nodes, position, { allowScopeChange: true });
  if (anchor && nodes.some((node) => holds(node, anchor))) return failsWith(moving, 'INVALID_MOVE');
  expect((await moving).map(({ id }) => id)).toEqual(nodes.map(({ id }) => id));
  const tops = nodes.filter(({ ancestors }) => !ancestors.some((above) => nodes.includes(above)));
  for (const node of tops) node.detach();
  parent.adopt(index(), ...tops);
};

const removeMany: Write = async (world, subject, step) => {
  const nodes = some(subject, step);
  const dependent = step.index === 0 ? 'deleteAll' : 'promote';
  const deleted = await world.tree.remove(nodes, { dependent });
  const deepestFirst = nodes.sort((a, b) => b.ancestors.length - a.ancestors.length);
  expect(deleted).toBe(deepestFirst.reduce((sum, node) => sum + node.remove(dependent), 0));
};

const placeRow: Write = async (world, subject, step) => {
  const { table, boundsOnly } = world.tree.config;
  const { position, parent, index } = world.place(step, subject.forest);
  const node = world.newNode();
  const scope = world.tree.config.scope.length > 0 ? { tenant: 1, ...world.scopeOf(subject) } : {};
  await world
    .knex(table)
    .insert({ id: node.id, ...scope, ...(!boundsOnly && { parent_id: subject.id }) });
  await world.tree.move(node, position, { allowScopeChange: true });
  parent.adopt(index(), node);
};

/** The writes of whole branches and of many nodes, each done to the repository and to the model. */
export const BRANCH_WRITES: Record<string, Write> = {
  copy,
  sync,
  moveMany,
  removeMany,
  placeRow,
};
