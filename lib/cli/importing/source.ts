import { numberNodes, ROOT } from '../../core/outline';
import type { AnyRow } from '../../core/types';
import type { Column } from '../../db/dialects/catalog';
import { isPlainInteger } from '../../store/ids';
import { requireColumn } from '../../table/columns';
import type { TreeContext } from '../../table/context';
import { scopeKey, type ScopeValues } from '../../table/scope';
import { parseValues } from '../../table/values';
import { kindOf } from '../column-values';
import { badInput } from '../failure';
import { chooseLabel } from '../label';
import { isOutside, type Field, type FileTree } from '../reading/file-tree';
import { assertDistinct } from '../reading/shapes/rows';
import { assertCellsFit, converterFor } from './cells';
import type { Mapping } from './table';

/** A file's tree, fitted to a table. */
export interface ImportSource {
  file: FileTree;
  /** The ids that the table is to get. */
  ids?: (string | undefined)[];
  hasIntegerIds: boolean;
  /** Ids for rows that have none, should they turn out to be new. */
  spareIds?: Map<number, string>;
  /** The column and field by which a node without an id is recognised. */
  label?: Mapping[number];
  columns: FileColumn[];
}

interface FileColumn {
  column: Column;
  field: Field;
  convert: (value: unknown) => unknown;
}

/** The nodes of one scope, in preorder. */
export interface FileForest {
  scope: ScopeValues;
  nodes: number[];
}

export function fitToTable(
  context: TreeContext,
  file: FileTree,
  mapping: Mapping,
  tableColumns: Column[],
): ImportSource {
  const { idColumn, table, scope } = context.config;
  const hasIntegerIds = /int/.test(requireColumn(context, tableColumns, idColumn).type);
  // A database would quietly make 7 of 007, and so perhaps one id of two.
  const isNoInteger = (id: string | undefined, node: number): boolean =>
    id !== undefined && !isPlainInteger(id) && !(isOutside(file, node) && file.outside?.refusal);
  const badId = hasIntegerIds ? file.ids?.find(isNoInteger) : undefined;
  const own = mapping.filter(([name]) => !scope.includes(name));
  const name = own.find(([, field]) => field.isName);
  if (badId !== undefined && !(file.idsAreNames && name)) {
    throw badInput(
      `The id ${badId} does not fit the integer ids of "${table}". Correct it, or import into a new table with --table.`,
    );
  }
  const label = chooseLabel(
    own.map(([, field]) => field),
    file.parents,
  );
  return {
    file,
    ids: badId === undefined ? file.ids : undefined,
    hasIntegerIds,
    label: own.find(([, field]) => field === label) ?? own.at(0),
    columns: mapping.map(([columnName, field]) => {
      const column = requireColumn(context, tableColumns, columnName);
      assertCellsFit(context, file, field, column);
      return { column, field, convert: converterFor(context, column, file) };
    }),
  };
}

/** The id with which a node is inserted, unless that is left to the database. */
export function newId({ ids, spareIds }: ImportSource, node: number): string | undefined {
  return ids?.[node] ?? spareIds?.get(node);
}

/** A node's values. Where NULL is not allowed, an empty cell is an empty text, or is left out to get the default. */
export function valuesOf(
  { config, dialect }: TreeContext,
  source: ImportSource,
  node: number,
): AnyRow {
  const id = newId(source, node);
  const values: AnyRow = id === undefined ? {} : { [config.idColumn]: id };
  for (const { column, field, convert } of source.columns) {
    const value = field.valueAt(node);
    if (value !== null && value !== undefined) values[column.name] = convert(value);
    else if (column.nullable) values[column.name] = null;
    else {
      const isEmptyText =
        value === null && kindOf(dialect, column) === 'text' && !config.scope.includes(column.name);
      values[column.name] = isEmptyText ? '' : undefined;
    }
  }
  return values;
}

/** Without --scope, each branch goes to the scope that its top row names. */
export function splitByScope(context: TreeContext, source: ImportSource): FileForest[] {
  const { file } = source;
  const { preorder } = numberNodes(file.parents);
  if (context.forest) return [{ scope: context.forest, nodes: Array.from(preorder) }];
  const forests = new Map<string, FileForest>();
  const pending: number[] = [];
  let current: FileForest | undefined;
  for (const node of preorder) {
    if (file.parents[node] === ROOT) current = undefined;
    pending.push(node);
    if (isOutside(file, node) || file.isImplied?.(node)) continue;
    if (!current) {
      const { scope: named } = parseValues(context, valuesOf(context, source, node));
      const scope = named.map((value) => value ?? null);
      current = forests.get(scopeKey(scope)) ?? { scope, nodes: [] };
      forests.set(scopeKey(scope), current);
    }
    for (const each of pending.splice(0)) current.nodes.push(each);
  }
  return [...forests.values()];
}

/** The file's own forests allow an id to repeat. The table's may be others, or it may have none. */
export function assertIdsDiffer({ ids, file }: ImportSource, { nodes }: FileForest): void {
  if (!file.scope || !ids) return;
  assertDistinct(
    'id',
    nodes.map((node) => ids[node]),
    (at) => file.lineOf(nodes[at]),
  );
}
