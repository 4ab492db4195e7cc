import { badInput } from '../../failure';
import { attempt, type Claim } from '../claims';
import { nameField, type FileTree } from '../file-tree';
import { columnsLike, idColumn, nameColumn, namedColumn, parentColumn, quoted } from '../headers';
import { treeOfLinks } from '../shapes/parents';
import { assertDistinct } from '../shapes/rows';
import { areDistinct, squash, textsOf, type ReadFlags, type Sheet } from '../sheet';

/** The headers of an edge's two ends. */
const ENDS: [RegExp, RegExp][] = [
  [/^parent(node)?(id|name|code|key)?$/, /^child(node)?(id|name|code|key)?$/],
  [/^(source|src)(node)?(id|name|code|key)?$/, /^(target|dst|dest)(node)?(id|name|code|key)?$/],
  [/^from(node)?(id|name|code|key)?$/, /^to(node)?(id|name|code|key)?$/],
];

/** The two columns of an edge list, the parent's first. Edges may point down or up. */
export function edgeColumns(sheet: Sheet): [number, number] | undefined {
  for (const [at, forms] of ENDS.entries()) {
    const [from, to] = forms.map((form) => columnsLike(sheet.headers, form).at(0));
    if (from === undefined || to === undefined) continue;
    const pointsUp =
      at > 0 && !areDistinct(textsOf(sheet, to)) && areDistinct(textsOf(sheet, from));
    return pointsUp ? [to, from] : [from, to];
  }
  return undefined;
}

function treeOfEdges(sheet: Sheet, [parent, child]: [number, number], flags: ReadFlags): FileTree {
  const { headers } = sheet;
  const children = textsOf(sheet, child);
  const empty = children.indexOf('');
  if (empty >= 0) {
    throw badInput(`Line ${sheet.lineOf(empty)} has nothing under "${headers[child]}".`);
  }
  assertDistinct('child', children, sheet.lineOf, undefined, ' A node cannot have two parents.');
  // If roots have rows of their own, a parent without one is missing.
  const listsRoots = textsOf(sheet, parent).some((text) => text === '' || text === flags.rootValue);
  const description = `edges from parents in ${quoted(headers, parent)} to children in ${quoted(headers, child)}`;
  const columns = {
    description,
    parent,
    key: child,
    id: child,
    zeroIsNode: flags.parent === undefined && !squash(headers[parent]).startsWith('parent'),
    createsRoots: !listsRoots || flags.layout === 'edges',
  };
  if ((namedColumn(headers, flags.id) ?? child) !== child) {
    throw badInput(`The ids of edges are in ${quoted(headers, child)}. Leave out --id.`);
  }
  const tree = treeOfLinks(sheet, columns, flags);
  const { ids = [], fields } = tree;
  if (fields.some(({ isName }) => isName) || ids.every((id) => /^\d*$/.test(id ?? ''))) return tree;
  const name = { ...nameField((node) => ids[node]), isOptional: true };
  return { ...tree, idsAreNames: true, fields: [name, ...fields] };
}

/** For edges that come from no table. Each row has a parent and a child, or with `mayPointUp` those two ends. */
export function treeOfBareEdges(
  rows: string[][],
  lineOf: Sheet['lineOf'],
  description: string,
  flags: ReadFlags,
  mayPointUp: boolean = false,
): FileTree {
  const sheet = { headers: mayPointUp ? ['source', 'target'] : ['parent', 'child'], rows, lineOf };
  const tree = treeOfEdges(sheet, edgeColumns(sheet) ?? [0, 1], flags);
  return { ...tree, description, columns: undefined, usedFlags: ['rootValue'] };
}

/** A row for each edge between a parent and a child. A root has no row. */
export function claimEdges(sheet: Sheet, flags: ReadFlags): Claim | undefined {
  const { headers } = sheet;
  const isAsked = flags.layout === 'edges';
  const isPair = isAsked && headers.length === 2 && parentColumn(headers, flags) === undefined;
  const ends = edgeColumns(sheet) ?? (isPair ? [0, 1] : undefined);
  if (!ends || (flags.path ?? flags.levels) !== undefined) return undefined;
  // Rows that have ids of their own are nodes, whatever else they hold.
  const parent = parentColumn(headers, flags);
  const id =
    parent === undefined
      ? idColumn(headers, flags)
      : attempt(() => idColumn(headers, flags, parent));
  if ((parent ?? ends[0]) !== ends[0]) return undefined;
  const isChildOrName = id === undefined || id === ends[1] || squash(headers[id]) === 'name';
  if (!isChildOrName && !isAsked) return undefined;
  const children = new Set(textsOf(sheet, ends[1]));
  const isConnected =
    headers.length === 2 || textsOf(sheet, ends[0]).some((text) => children.has(text));
  return {
    evidence:
      parent !== undefined
        ? 'stated'
        : isConnected && nameColumn(headers, flags) === undefined
          ? 'shown'
          : 'possible',
    flag: '--layout edges',
    read: () => treeOfEdges(sheet, ends, flags),
  };
}
