import type { NodeKey } from '../input/node-key';
import { byBounds } from './by-bounds';
import { byParent } from './by-parent';
import type { TreeContext } from './context';
import type { Selection } from './selection';
import type { Structure } from './structure';

export function structureOf(context: TreeContext): Structure {
  return context.config.boundsOnly ? byBounds : byParent;
}

/** The children of a node, or for null those of the virtual root. */
export function childrenOrRoots(context: TreeContext, parent: NodeKey | null): Selection {
  const structure = structureOf(context);
  return parent ? structure.children(context, parent) : structure.roots(context);
}
