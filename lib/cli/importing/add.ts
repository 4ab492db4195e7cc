import { withDeleted, type ForestContext, type TreeContext } from '../../queries/context';
import { childrenOrRoots } from '../../queries/structure-of';
import { hasRows } from '../../rows/load-nodes';
import type { AnyRow } from '../../types';
import { insertTree } from '../../writes/insert-tree';
import { badInput } from '../failure';
import { assertSelfContained } from '../reading';
import { isOutside } from '../reading/file-tree';
import { textOf } from '../reading/sheet';
import { withProgress } from '../terminal';
import { matchNodes, readNamed, type ChildReader, type Matches } from './match';
import { valuesOf, type ImportSource } from './source';

export interface AddFlags {
  append?: boolean;
  dryRun?: boolean;
}

type NestedValues = AnyRow & { children?: NestedValues[] };

function assertIsNew(
  { config }: TreeContext,
  { file, ids, label }: ImportSource,
  node: number,
): void {
  if (isOutside(file, node) || file.isImplied?.(node)) return;
  const line = `Line ${file.lineOf(node)}`;
  const id = ids?.[node];
  throw badInput(
    id === undefined
      ? `${line}, "${textOf(label?.[1].valueAt(node))}", is in "${config.table}" already. Was this file imported before? To update the tree from it, pass --merge; to add a second copy, pass --append.`
      : `${line} has the id ${id}, which is in "${config.table}" already. Was this file imported before? If it means the same nodes, pass --merge to update them.`,
  );
}

/** The new branches, by the id of the stored node under which they go. */
function newBranches(
  context: TreeContext,
  source: ImportSource,
  nodes: number[],
  matches: Matches,
): Map<string | null, NestedValues[]> {
  const branches = new Map<string | null, NestedValues[]>();
  const { parents } = source.file;
  const made = new Array<NestedValues | undefined>(parents.length);
  for (const node of nodes) {
    if (matches.has(node)) continue;
    const values = (made[node] = valuesOf(context, source, node));
    const parent = made[parents[node]];
    if (parent?.children) parent.children.push(values);
    else if (parent) parent.children = [values];
    else {
      const parentId = matches.get(parents[node]) ?? null;
      const tops = branches.get(parentId) ?? [];
      if (tops.push(values) === 1) branches.set(parentId, tops);
    }
  }
  return branches;
}

/** Adds the nodes of one forest, under the parents that the table has. Gives those parents. */
export async function addNodes(
  context: ForestContext,
  source: ImportSource,
  nodes: number[],
  flags: AddFlags,
): Promise<Matches> {
  let matches: Matches = new Map();
  if (await hasRows(withDeleted(context))) {
    const childrenOf: ChildReader = (id) =>
      readNamed(context, source, childrenOrRoots(context, id === null ? null : { id }));
    matches = await matchNodes(
      context,
      source,
      nodes,
      flags.append ? undefined : childrenOf,
      (node) => assertIsNew(context, source, node),
    );
  } else if (nodes.some((node) => isOutside(source.file, node))) assertSelfContained(source.file);
  if (flags.dryRun) return matches;

  for (const [parent, tops] of newBranches(context, source, nodes, matches)) {
    await withProgress((onProgress) =>
      insertTree(context, tops, parent === null ? undefined : { parent }, { onProgress }),
    );
  }
  return matches;
}
