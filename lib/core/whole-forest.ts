import { NestedSetError } from './errors';

/**
 * Stands for the whole forest where a call would otherwise take a node. No failed look-up and no
 * parsed JSON can equal it.
 *
 * @example
 * await tree.fullTree(wholeForest, { maxDepth: 1 });
 */
export const wholeForest: unique symbol = Symbol.for('knex-nested-set.wholeForest');

/** For an argument that may be `wholeForest`. Refuses undefined, which a failed look-up gives. */
export function isWholeForest(node: unknown): boolean {
  if (node !== undefined) return node === wholeForest;
  throw new NestedSetError(
    'INVALID_INPUT',
    'The node is undefined, as when find has found nothing. Look it up with findOrFail, or pass wholeForest if you mean the whole forest.',
  );
}
