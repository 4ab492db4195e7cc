import { parse } from 'node:path';
import type { Knex } from 'knex';
import { printable } from '../../core/show';
import type { Column } from '../../db/dialects/catalog';
import { addHierarchy } from '../../migrations/add-hierarchy';
import { ddlOf } from '../../migrations/ddl';
import { createTableFrom } from '../../migrations/ddl/ddl';
import { dropTable } from '../../migrations/lock-table-setup';
import { hasRows } from '../../store/load';
import { findColumn, readColumns } from '../../table/columns';
import { createContext, type TreeContext } from '../../table/context';
import { withConnection } from '../connection';
import { badInput, notice } from '../failure';
import { findTrees } from '../find-trees';
import { printColumns, printOutcome, printSummary } from '../importing/report';
import { fitToTable } from '../importing/source';
import { storeFile, type Outcome, type StoreFlags } from '../importing/store';
import {
  mapToNewTable,
  mapToTable,
  tableDefinitions,
  toSnakeCase,
  withPartialIds,
  type Mapping,
} from '../importing/table';
import { findKnexfile } from '../knexfile';
import { assertSelfContained, readFileTree } from '../reading';
import type { FileTree } from '../reading/file-tree';
import type { ReadFlags } from '../reading/sheet';
import { listTrees, noSuchTree, scopeFrom, type TreeFlags } from '../target';

type ImportFlags = TreeFlags & ReadFlags & StoreFlags;

const ALL_NEW: Outcome = { attachedTo: new Set() };

export async function importFile(path: string, flags: ImportFlags): Promise<void> {
  if (flags.missing !== undefined && !flags.merge) throw badInput('--missing goes with --merge.');
  const table = flags.table ?? (toSnakeCase(parse(path).name) || 'nodes');
  const hasDatabase = (): boolean => flags.db !== undefined || !!findKnexfile(flags);
  // The whole file is read and checked before anything is written.
  const file = await readFileTree(path, flags, {
    readScope: async () => (hasDatabase() ? readScope(table, flags) : undefined),
  });
  printSummary(file, flags.dryRun);

  let outcome = ALL_NEW;
  if (flags.dryRun && !hasDatabase()) {
    assertIsWholeTree(file);
    printColumns(file, file.fields, true);
  } else {
    const ifMissing = flags.dryRun ? 'pretend' : 'create';
    await withConnection(flags, ifMissing, async (knex) => {
      outcome = await importInto(knex, table, file, flags);
    });
  }
  printOutcome(file, table, outcome, flags.dryRun);
}

/** For a file that has no stored tree to go by. */
function assertIsWholeTree(file: FileTree): void {
  assertSelfContained(file);
  if (file.refusalAsTree) throw file.refusalAsTree();
}

async function readScope(
  table: string,
  flags: ImportFlags,
): Promise<readonly string[] | undefined> {
  let scope: readonly string[] | undefined;
  // A knexfile changes the working folder, from which the next connection has to find it again.
  const folder = process.cwd();
  await withConnection(flags, 'pretend', async (knex) => {
    const known = (await findTrees(knex, flags.schema, table)).find((each) => each.table === table);
    scope = known && [known.scope ?? []].flat();
  });
  process.chdir(folder);
  return scope;
}

async function importInto(
  knex: Knex,
  table: string,
  file: FileTree,
  flags: ImportFlags,
): Promise<Outcome> {
  const trees = await findTrees(knex, flags.schema, table);
  const known = trees.find((each) => each.table === table);
  const scope = scopeFrom(flags);
  const ownScope = file.scope?.map(({ header }) => toSnakeCase(header)) ?? [];
  const options = known ?? {
    table,
    schema: flags.schema,
    scope: flags.scope ? Object.keys(scope) : ownScope,
  };
  const context = createContext(knex, options, flags.scope && scope);
  if (known) return fillTable(context, file, flags, 'tree');

  const isNew = (await readColumns(context)).length === 0;
  if (isNew && flags.merge && trees.length > 0) throw noSuchTree(table, trees);
  assertIsWholeTree(file);
  if (isNew && trees.length > 0) notice(`"${table}" is a new table. ${listTrees(trees)}`);
  // With nothing to merge with, the file is simply added.
  const fill = (inside: Knex): Promise<Outcome> =>
    fillTable(
      { ...context, knex: inside },
      file,
      { ...flags, merge: false },
      isNew ? 'new' : 'plain',
    );
  if (flags.dryRun) return fill(knex);
  if (ddlOf(context).transactional) return knex.transaction(fill);
  try {
    return await fill(knex);
  } catch (error) {
    const { names } = context;
    for (const made of isNew ? [names.table, names.lock, names.pendingLock] : []) {
      await dropTable(context, made).catch(() => undefined);
    }
    throw error;
  }
}

async function fillTable(
  context: TreeContext,
  given: FileTree,
  flags: ImportFlags,
  state: 'new' | 'plain' | 'tree',
): Promise<Outcome> {
  const { knex, config, names } = context;
  const columns = state === 'new' ? [] : await readColumns(context);
  const file = state === 'new' ? given : withPartialIds(given, config, columns);
  const mapping = state === 'new' ? mapToNewTable(file, config) : mapToTable(file, config, columns);
  printColumns(
    file,
    mapping.map(([, field]) => field),
    flags.dryRun,
  );
  if (!flags.scope) assertScopeIsKnown(context, mapping, columns);
  if (file.fields.some(({ isPartialId }) => isPartialId)) {
    notice('Some nodes have no id of their own, so all get new ones.');
  }
  // An empty table that is no tree yet may be what an interrupted import has left.
  if (state === 'plain' && (await hasRows(createContext(knex, config)))) {
    throw badInput(
      `"${config.table}" has rows but is no tree. Convert it first (migration ${config.table} --from adjacency), or choose another --table.`,
    );
  }
  if (state === 'new') {
    const definitions = tableDefinitions(context, file, mapping);
    if (flags.dryRun) {
      console.log(
        printable(
          `Would create the table with: ${[config.idColumn, ...mapping.map(([name]) => name)].join(', ')}.`,
        ),
      );
    } else await createTableFrom(knex, names.table, definitions);
  }
  if (state !== 'tree' && flags.dryRun) return ALL_NEW;
  if (state !== 'tree') await addHierarchy(knex, config);

  const source = fitToTable(context, file, mapping, await readColumns(context));
  const outcome = await storeFile(context, source, flags);
  if (!flags.dryRun) await ddlOf(context).analyze(knex, names.table);
  return outcome;
}

function assertScopeIsKnown(context: TreeContext, mapping: Mapping, columns: Column[]): void {
  const { scope, table } = context.config;
  const unnamed = scope.filter((column) => !mapping.some(([name]) => name === column));
  if (unnamed.length === 0) return;
  const nullable = unnamed.find((name) => findColumn(context, columns, name)?.nullable);
  throw badInput(
    `"${table}" needs a scope. Pass ${unnamed.map((name) => `--scope ${name}=<value>`).join(' ')}.` +
      (nullable === undefined ? '' : ` For the forest where it is NULL, write ${nullable}=NULL.`),
  );
}
