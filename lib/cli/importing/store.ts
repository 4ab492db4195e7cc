import type { SyncResult } from '../../core/types';
import { ALWAYS, sql } from '../../db/sql';
import { isPlainInteger } from '../../store/ids';
import { loadIds } from '../../store/load';
import { withWriteLocks } from '../../store/write-lock';
import {
  callerView,
  createContext,
  withDeleted,
  type LockedContext,
  type TreeContext,
} from '../../table/context';
import { isDuplicateIn } from '../../writes/id-errors';
import { keysOnId } from '../../writes/sync';
import { badInput } from '../failure';
import { isOutside } from '../reading/file-tree';
import { addNodes, findParents } from './add';
import { mergeNodes, type MergeFlags } from './merge';
import { assertIdsDiffer, splitByScope, type FileForest, type ImportSource } from './source';

export interface StoreFlags extends MergeFlags {
  append?: boolean;
  merge?: boolean;
}

/** What an import has done, or would do. */
export interface Outcome {
  /** The nodes of the file that the table had, where the others were added. */
  attachedTo: Set<number>;
  merged?: SyncResult & { kept: number };
}

/**
 * Numbers the rows without an id if others bring new ones, since the database might give out
 * those very ids first.
 */
async function withoutIdClashes(context: TreeContext, source: ImportSource): Promise<ImportSource> {
  const { ids, file } = source;
  const lacksId = (id: string | undefined, node: number): boolean =>
    id === undefined && !isOutside(file, node) && !file.isImplied?.(node);
  if (!source.hasIntegerIds || !ids?.some(lacksId)) return source;
  const { id: column } = context.names.qualified;
  const [last = 0] = await loadIds(withDeleted(createContext(context.knex, context.config)), {
    where: ALWAYS,
    tail: sql`order by ${column} desc limit 1`,
  });
  const stored = BigInt(last);
  const highest = ids.reduce(
    (most, id) => (id !== undefined && isPlainInteger(id) && BigInt(id) > most ? BigInt(id) : most),
    stored,
  );
  if (highest === stored) return source;
  const spareIds = new Map<number, string>();
  ids.forEach((id, node) => {
    if (lacksId(id, node)) spareIds.set(node, String(highest + BigInt(spareIds.size + 1)));
  });
  return { ...source, spareIds };
}

/** `locks` has one for each forest, unless this is a dry run. */
async function storeForests(
  context: TreeContext,
  source: ImportSource,
  forests: FileForest[],
  flags: StoreFlags,
  locks?: LockedContext[],
): Promise<Outcome> {
  const outcome: Outcome = { attachedTo: new Set() };
  for (const [at, { scope, nodes }] of forests.entries()) {
    const locked = locks?.[at];
    const forest = locked ? callerView(locked) : { ...context, forest: scope };
    if (flags.merge) {
      const result = await mergeNodes(forest, source, nodes, flags);
      for (const key of Object.keys(result) as (keyof typeof result)[]) {
        result[key] += outcome.merged?.[key] ?? 0;
      }
      outcome.merged = result;
      continue;
    }
    const parents = await findParents(forest, source, nodes, flags.append);
    for (const node of parents.keys()) outcome.attachedTo.add(node);
    if (locked) await addNodes(locked, source, nodes, parents);
  }
  return outcome;
}

/** No statement looks into another scope, so only the table's key can tell of an id there. */
async function explainTakenId(context: TreeContext, error: unknown): Promise<unknown> {
  const { knex, config, dialect } = context;
  const mayBeTaken =
    config.scope.length > 0 && dialect.classify(error) === 'duplicate' && !knex.isTransaction;
  return mayBeTaken && isDuplicateIn(dialect, error, config.idColumn, await keysOnId(context))
    ? badInput(
        `An id in the file is taken by a node in another scope of "${config.table}". Change the ids, or use another --table.`,
      )
    : error;
}

/** Stores a file in a table that is a tree, all or nothing. A dry run takes no lock. */
export async function storeFile(
  context: TreeContext,
  source: ImportSource,
  flags: StoreFlags,
): Promise<Outcome> {
  const forests = splitByScope(context, source);
  for (const forest of forests) assertIdsDiffer(source, forest);
  if (flags.dryRun) return storeForests(context, source, forests, flags);
  const write = async (locks: LockedContext[]): Promise<Outcome> => {
    if (flags.merge && new Set(locks).size < locks.length) {
      throw badInput(
        'The file spells one scope in two ways, which the database takes for the same. Spell it alike in every row.',
      );
    }
    return storeForests(context, await withoutIdClashes(locks[0], source), forests, flags, locks);
  };
  return withWriteLocks(
    context,
    forests.map(({ scope }) => scope),
    write,
  ).catch(async (error: unknown) => {
    throw await explainTakenId(context, error);
  });
}
