import { byBounds } from './by-bounds';
import { byParent } from './by-parent';
import type { TreeContext } from './context';
import type { Structure } from './structure';

export function structureOf(context: TreeContext): Structure {
  return context.config.boundsOnly ? byBounds : byParent;
}
