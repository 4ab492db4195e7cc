import { withWriteLocks } from '../../locking/write-lock';
import {
  createContext,
  withDeleted,
  type ForestContext,
  type TreeContext,
} from '../../queries/context';
import { EVERY_ROW } from '../../queries/selection';
import { loadKeys } from '../../rows/load-nodes';
import { sql } from '../../sql';
import type { SyncResult } from '../../types';
import { keysOnId } from '../../writes/sync';
import { badInput } from '../failure';
import { isOutside } from '../reading/file-tree';
import { addNodes, type AddFlags } from './add';
import { mergeNodes, type MergeFlags } from './merge';
import { isInteger, splitByScope, type FileForest, type ImportSource } from './source';

export interface StoreFlags extends AddFlags, MergeFlags {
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
  const { id: column } = context.names.row;
  const last = (
    await loadKeys(
      withDeleted(createContext(context.knex, context.config)),
      EVERY_ROW,
      sql`order by ${column} desc limit 1`,
    )
  ).at(0);
  const stored = BigInt(last?.id ?? 0);
  const highest = ids.reduce(
    (most, id) => (id !== undefined && isInteger(id) && BigInt(id) > most ? BigInt(id) : most),
    stored,
  );
  if (highest === stored) return source;
  const spareIds = new Map<number, string>();
  ids.forEach((id, node) => {
    if (lacksId(id, node)) spareIds.set(node, String(highest + BigInt(spareIds.size + 1)));
  });
  return { ...source, spareIds };
}

async function storeForests(
  contexts: ForestContext[],
  source: ImportSource,
  forests: FileForest[],
  flags: StoreFlags,
): Promise<Outcome> {
  const outcome: Outcome = { attachedTo: new Set() };
  for (const [at, { nodes }] of forests.entries()) {
    if (flags.merge) {
      const result = await mergeNodes(contexts[at], source, nodes, flags);
      for (const key of Object.keys(result) as (keyof typeof result)[]) {
        result[key] += outcome.merged?.[key] ?? 0;
      }
      outcome.merged = result;
    } else {
      for (const node of (await addNodes(contexts[at], source, nodes, flags)).keys()) {
        outcome.attachedTo.add(node);
      }
    }
  }
  return outcome;
}

/** Stores a file in a table that is a tree, all or nothing. A dry run takes no lock. */
export async function storeFile(
  context: TreeContext,
  source: ImportSource,
  flags: StoreFlags,
): Promise<Outcome> {
  const forests = splitByScope(context, source);
  const scopes = forests.map(({ scope }) => scope);
  if (flags.dryRun) {
    return storeForests(
      scopes.map((forest) => ({ ...context, forest })),
      source,
      forests,
      flags,
    );
  }
  const { knex, config, dialect, names } = context;
  try {
    return await withWriteLocks(context, scopes, async (locked) => {
      const inside = locked.map(({ knex: trx, forest }) => ({ ...context, knex: trx, forest }));
      if (new Set(locked).size < locked.length) {
        throw badInput(
          'The file spells one scope in two ways, which the database takes for the same. Spell it alike in every row.',
        );
      }
      const outcome = await storeForests(
        inside,
        await withoutIdClashes(inside[0], source),
        forests,
        flags,
      );
      if (source.ids) await dialect.catalog.resumeIds(locked[0].knex, names.table, config.idColumn);
      return outcome;
    });
  } catch (error) {
    const isTaken =
      source.ids &&
      config.scope.length > 0 &&
      dialect.classify(error) === 'duplicate' &&
      !knex.isTransaction &&
      dialect.isDuplicateIn(error, config.idColumn, await keysOnId(context));
    throw isTaken
      ? badInput(
          `An id in the file is taken by a node in another scope of "${config.table}". Remove the id column, or change the ids.`,
        )
      : error;
  }
}
