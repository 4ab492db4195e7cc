import { all, ALWAYS, join, sql, type Sql } from '../db/sql';
import type { TreeContext } from '../table/context';
import type { NodeKey } from '../table/node-key';
import { byBounds } from './by-bounds';
import { byParent } from './by-parent';
import { columnOfNode, lockingClause, rowsOf } from './forest';
import { boundOrder, orderInForest } from './ordering';
import { narrow, type Selection } from './selection';
import type { Structure } from './structure';

export function structureOf(context: TreeContext): Structure {
  return context.adjacencyColumns ? byParent : byBounds;
}

/** The children of a node, or for null those of the virtual root. */
export function childrenOrRoots(context: TreeContext, parent: NodeKey | null): Selection {
  const structure = structureOf(context);
  return parent ? structure.children(context, parent) : structure.roots(context);
}

type Side = 'before' | 'after';

/** A node's nearest sibling on one side is the first of these rows. */
export function siblingsOnSide(
  context: TreeContext,
  key: NodeKey,
  side: Side,
): Selection & { order: Sql[] } {
  const { qualified, node } = context.names;
  const structure = structureOf(context);
  const siblings = structure.siblings(context, key);
  const order = boundOrder(context, qualified, qualified.lft, side === 'before');
  if (context.adjacencyColumns) {
    // IS TRUE keeps a planner from reading all the siblings.
    const where = sql`${qualified.id} = ${neighbourId(context, key, side)} and (${siblings.where}) is true`;
    return { within: key, where, isLookup: true, order };
  }
  const beyond = sql`${qualified.lft} ${side === 'before' ? sql`<` : sql`>`} ${columnOfNode(context, key, node.lft)}`;
  return { ...narrow(siblings, beyond), order };
}

/** The last node that ends before this one, or the first that starts after it. One index probe. */
function neighbourId(context: TreeContext, key: NodeKey, side: Side): Sql {
  const { dialect, names, forest } = context;
  const { node, other } = names;
  const [bound, isBeyond] =
    side === 'before'
      ? [other.rgt, sql`${other.rgt} < ${columnOfNode(context, key, node.lft)}`]
      : [other.lft, sql`${other.lft} > ${columnOfNode(context, key, node.rgt)}`];
  const scopes = other.scope.map((column, at): [Sql, Sql] => [
    column,
    columnOfNode(context, key, node.scope[at]),
  ]);
  const cases = forest ? [ALWAYS] : dialect.sameScope(scopes);
  const probes = cases.map(
    (
      isInForest,
    ) => sql`(select ${other.id} from ${rowsOf(context, other, undefined, all(isInForest, isBeyond))}
      order by ${join(orderInForest(context, other, bound, side === 'before'))} limit 1${lockingClause(context)})`,
  );
  return probes.length > 1 ? sql`coalesce(${join(probes)})` : probes[0];
}
