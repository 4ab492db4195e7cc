import { byBounds } from './by-bounds';
import { byParent } from './by-parent';
import type { Tree } from './context';
import type { Structure } from './structure';

export function structureOf(tree: Tree): Structure {
  return tree.config.boundsOnly ? byBounds : byParent;
}
