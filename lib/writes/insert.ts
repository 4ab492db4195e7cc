import { parseValues } from '../input/values';
import { withForestLock } from '../locking/write-lock';
import { quickInsert } from '../placement/guarded-insert';
import { insertLocked } from '../placement/insert-node';
import { forestFor, targetOf } from '../placement/insert-target';
import type { Tree } from '../queries/context';
import type { AnyRow } from '../types';

export async function insertNode(tree: Tree, given: unknown, position: unknown): Promise<AnyRow> {
  const values = parseValues(tree, given);
  const target = targetOf(tree, position, values);
  return (
    (await quickInsert(tree, target, values)) ??
    withForestLock(
      tree,
      (seen) => forestFor(seen, target, values),
      (locked) => insertLocked(locked, target, values, given),
    )
  );
}
