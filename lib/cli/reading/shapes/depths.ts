import { ROOT } from '../../../core/outline';
import { badInput } from '../../failure';
import type { Sheet } from '../sheet';

/** The parents of nodes in preorder, from their depths. Each may be one deeper than the last. */
export function parentsOfDepths(depths: number[], lineOf: Sheet['lineOf']): number[] {
  const lineage: number[] = [];
  return depths.map((depth, at) => {
    if (!(depth >= 0 && depth <= lineage.length)) {
      throw badInput(`Line ${lineOf(at)} has a depth for which no parent stands above it.`);
    }
    lineage.length = depth;
    return lineage.push(at) > 1 ? lineage[depth - 1] : ROOT;
  });
}
