import { ROOT } from '../../../core/outline';
import { badInput } from '../../failure';
import { attempt, isRefusal, outcomeOf, type Claim, type Readings } from '../claims';
import type { FileTree } from '../file-tree';
import { choosesColumns } from '../headers';
import { treeOfRows, type RowShape } from '../shapes/rows';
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

export type ColumnReader = (sheet: Sheet, flags: ReadFlags) => Claim | undefined;

/** In order of precedence. After a header has stated a layout, the later ones only give hints. */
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
  const shape = (): RowShape => ({
    description: 'a flat list of rows',
    parents: sheet.rows.map(() => ROOT),
  });
  const flat = (): FileTree => ({ ...treeOfRows(sheet, shape(), flags), isFlat: true });
  const readWith = (tried: ReadFlags): FileTree => {
    const stated = findClaims(sheet, tried).find(({ evidence }) => evidence === 'stated');
    return stated?.read() ?? flat();
  };
  return {
    claims: findClaims(sheet, flags),
    flat,
    hint: `If some of the columns (${sheet.headers.join(', ')}) say how, name them with --id and --parent, --path or --levels.`,
    trials: () => claimsByTrial(sheet, flags, readWith),
  };
}

function findClaims(sheet: Sheet, flags: ReadFlags): Claim[] {
  const claims: Claim[] = [];
  const namesChildren = flags.children !== undefined && !choosesColumns(flags);
  for (const reader of namesChildren ? [claimChildIds] : READERS) {
    const stated = claims.find(({ evidence }) => evidence === 'stated');
    const claim = stated
      ? attempt(() => reader(sheet, flags))
      : claimOrRefusal(reader, sheet, flags);
    if (claim) claims.push(claim);
    // A look at every column of a large file takes time, which a stated layout saves.
    if (claim?.evidence === 'stated' && !flags.layout && sheet.rows.length > 1000) break;
  }
  return claims;
}

/** A refusal of the headers waits until the claim is read, so that it gets advice as any other does. */
function claimOrRefusal(reader: ColumnReader, sheet: Sheet, flags: ReadFlags): Claim | undefined {
  const outcome = outcomeOf(() => reader(sheet, flags));
  if (!isRefusal(outcome)) return outcome;
  if (flags.layout) throw outcome;
  const read = (): never => {
    throw outcome;
  };
  return { evidence: 'stated', flag: '', read };
}
