import { attempt, type Claim } from '../claims';
import { nests, type FileTree } from '../file-tree';
import { choosesColumns, columnsLike } from '../headers';
import { treeOfBounds } from '../shapes/bounds';
import { areDistinct, textsOf, type ReadFlags, type Sheet } from '../sheet';

/** The left and right bounds of a nested set. */
export function claimBounds(sheet: Sheet, flags: ReadFlags): Claim | undefined {
  const left = columnsLike(sheet.headers, /^(n|ns|tree)?(lft|left)(key|bound|id|value)?$/).at(0);
  const right = columnsLike(
    sheet.headers,
    /^(n|ns|tree)?(rgt|rght|right)(key|bound|id|value)?$/,
  ).at(0);
  if (left === undefined || right === undefined || choosesColumns(flags)) return undefined;
  const read = (): FileTree => treeOfBounds(sheet, left, right, flags);
  // "left" and "right" may as well be coordinates, which seldom are all different and nest.
  const isStated = /lft/i.test(sheet.headers[left]);
  const tree =
    isStated || !areDistinct([...textsOf(sheet, left), ...textsOf(sheet, right)])
      ? undefined
      : attempt(read);
  const evidence = isStated ? 'stated' : tree && nests(tree) ? 'shown' : 'possible';
  return { evidence, flag: '--layout bounds', read };
}
