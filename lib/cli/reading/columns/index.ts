import { ROOT } from '../../../core/outline';
import { badInput } from '../../failure';
import { attempt, type Claim, type Readings } from '../claims';
import type { FileTree } from '../file-tree';
import { choosesColumns } from '../headers';
import { treeOfRows } from '../shapes/rows';
import type { ReadFlags, Sheet } from '../sheet';
import { claimBounds } from './bounds';
import { claimChildIds } from './child-ids';
import { claimCodes } from './codes';
import { claimDepths } from './depths';
import { claimEdges } from './edges';
import { claimLevels } from './levels';
import { claimParentIds } from './parent-ids';
import { claimParentPaths } from './parent-paths';
import { claimPaths } from './paths';
import { claimsByTrial } from './trials';

type ColumnReader = (sheet: Sheet, flags: ReadFlags) => Claim | undefined;

/** In order of precedence. */
const READERS: ColumnReader[] = [
  claimEdges,
  claimParentIds,
  claimLevels,
  claimParentPaths,
  claimCodes,
  claimPaths,
  claimBounds,
  claimChildIds,
  claimDepths,
];

/** The readings of a table or of a list of objects. */
export function columnReadings(sheet: Sheet, flags: ReadFlags): Readings {
  if (sheet.rows.length === 0) throw badInput('The file has no rows.');
  const flat = (): FileTree => {
    const shape = { description: 'a flat list of rows', parents: sheet.rows.map(() => ROOT) };
    return { ...treeOfRows(sheet, shape, flags), isFlat: true };
  };
  const all = (): Claim[] => READERS.flatMap((reader) => attempt(() => reader(sheet, flags)) ?? []);
  const readWith = (tried: ReadFlags): FileTree =>
    findClaims(sheet, tried)
      .find(({ evidence }) => evidence === 'stated')
      ?.read() ?? flat();
  return {
    claims: flags.layout ? all() : findClaims(sheet, flags),
    rivals: all,
    flat,
    hint: `If some of the columns (${sheet.headers.join(', ')}) say how, name them with --id and --parent, --path or --levels.`,
    trials: () => claimsByTrial(sheet, flags, readWith),
  };
}

/** Up to the first layout that is stated, since a look at every column of a large file takes time. */
function findClaims(sheet: Sheet, flags: ReadFlags): Claim[] {
  const claims: Claim[] = [];
  const namesChildren = flags.children !== undefined && !choosesColumns(flags);
  for (const reader of namesChildren ? [claimChildIds] : READERS) {
    const claim = reader(sheet, flags);
    if (claim) claims.push(claim);
    if (claim?.evidence === 'stated') break;
  }
  return claims;
}
