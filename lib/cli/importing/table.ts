import { computedColumns } from '../../core/config';
import type { NestedSetConfig } from '../../core/types';
import type { Column } from '../../db/dialects/catalog';
import { join, quote, sql, Sql } from '../../db/sql';
import { ddlOf } from '../../migrations/ddl';
import type { Ddl } from '../../migrations/ddl/ddl';
import type { TreeContext } from '../../table/context';
import { cutToBytes } from '../../table/names';
import { badInput } from '../failure';
import type { Field, FileTree } from '../reading/file-tree';
import { squash, textOf } from '../reading/sheet';

/** Which column of the table each of a file's fields goes to. */
export type Mapping = [string, Field][];

const LONGEST_NAME = 56;
const LONGEST_ID = 255;

export function toSnakeCase(text: string): string {
  const words =
    text
      .replace(/(\p{Ll})(\p{Lu})/gu, '$1 $2')
      .toLowerCase()
      .match(/[\p{L}\p{M}\p{N}]+/gu) ?? [];
  return cutToBytes(words.join('_'), LONGEST_NAME - 7);
}

function reservedNames(config: NestedSetConfig): string[] {
  return [config.idColumn, config.parentColumn, ...computedColumns(config), 'children'].map(squash);
}

/**
 * Plain column names, each used once. A field that has the name of one of the tree's own gets
 * `source_`.
 */
export function mapToNewTable({ fields }: FileTree, config: NestedSetConfig): Mapping {
  const reserved = [
    ...reservedNames(config),
    ...(fields.some(({ isName }) => isName) ? ['name'] : []),
  ];
  const taken = new Set<string>();
  return fields.map((field, at) => {
    const plain = toSnakeCase(field.header) || `column_${at + 1}`;
    const wanted = field.isName
      ? 'name'
      : reserved.includes(squash(plain))
        ? `source_${plain}`
        : plain;
    let name = wanted;
    for (let copy = 2; taken.has(name); copy += 1) name = `${wanted}_${copy}`;
    taken.add(name);
    return [name, field];
  });
}

/** Only optional fields are dropped, and what is computed anew: old bounds, depths and counters, and generated columns. */
export function mapToTable(file: FileTree, config: NestedSetConfig, columns: Column[]): Mapping {
  const reserved = reservedNames(config);
  const computed = [config.parentColumn, ...computedColumns(config)].map(squash);
  const free = new Set(
    columns.map(({ name }) => name).filter((name) => !reserved.includes(squash(name))),
  );
  const generated = new Set(columns.flatMap(({ name, generatedAs }) => (generatedAs ? name : [])));
  const missing: string[] = [];
  const mapping = mapToNewTable(file, config).flatMap(([name, field]): Mapping => {
    const names = [...free];
    const column =
      names.find((each) => each === name) ??
      names.find((each) => [name, field.header].map(squash).includes(squash(each)));
    if (column !== undefined && free.delete(column)) {
      return generated.has(column) ? [] : [[column, field]];
    }
    if (!field.isOptional && !computed.includes(squash(field.header))) missing.push(name);
    return [];
  });
  if (missing.length === 0) return mapping;
  throw badInput(
    `"${config.table}" has no column for: ${missing.join(', ')}. Correct the header, add the columns, or import into a new table with --table.`,
  );
}

/** Where only some nodes have ids, a table with no column to keep them in takes them as its own. */
export function withPartialIds(
  file: FileTree,
  config: NestedSetConfig,
  columns: Column[],
): FileTree {
  const [name, field] = mapToNewTable(file, config).find(([, each]) => each.isPartialId) ?? [];
  if (!field || columns.some((column) => column.name === name)) return file;
  const ids = Array.from(file.parents, (_, node) => textOf(field.valueAt(node)) || undefined);
  return { ...file, ids, fields: file.fields.filter((other) => other !== field) };
}

/** Whole numbers stay numbers only if they read back as written, which 007 would not. */
function idType(ids: string[]): 'integer' | 'bigint' | 'text' {
  if (!ids.every((id) => /^(0|-?[1-9]\d{0,17})$/.test(id))) return 'text';
  // Nine digits leave an integer column room for the ids that are generated later.
  return ids.every((id) => id.length <= 9) ? 'integer' : 'bigint';
}

function fieldType({ floatType, longTextType }: Ddl, field: Field, size: number): string {
  const values = Array.from({ length: size }, (_, node) => field.valueAt(node) ?? null).filter(
    (value) => value !== null,
  );
  const are = (test: (value: unknown) => boolean): boolean =>
    values.length > 0 && values.every(test);
  if (are((value) => typeof value === 'boolean')) return 'boolean';
  if (are((value) => typeof value === 'number' && (value | 0) === value)) return 'integer';
  if (are(Number.isSafeInteger)) return 'bigint';
  return are((value) => typeof value === 'number') ? floatType : longTextType;
}

/**
 * A file's own ids need to be unique only within its scope, so that another scope can repeat them.
 * That key is not a primary one, which could not hold a NULL scope.
 */
export function tableDefinitions(context: TreeContext, file: FileTree, mapping: Mapping): Sql[] {
  const { knex, config, names } = context;
  const ids = file.ids?.filter((id) => id !== undefined) ?? [];
  const long = ids.find((id) => id.length > LONGEST_ID);
  if (long) {
    throw badInput(
      `The id "${long.slice(0, 40)}…" is longer than ${LONGEST_ID} characters. Choose another column with --id.`,
    );
  }
  const ddl = ddlOf(context);
  const idsMayRepeat = config.scope.length > 0 && ids.length > 0;
  const types = [
    [config.idColumn, idDefinition(ddl, ids, !idsMayRepeat)],
    ...config.scope.map((name) => [name, ddl.keyTextType]),
    ...mapping
      .filter(([name]) => !config.scope.includes(name))
      .map(([name, field]) => [name, fieldType(ddl, field, file.parents.length)]),
  ];
  const definitions = types.map(([name, type]) => sql`${quote(knex, name)} ${new Sql(type)}`);
  if (idsMayRepeat) {
    definitions.push(sql`unique (${join([names.unqualified.id, ...names.unqualified.scope])})`);
  }
  return definitions;
}

function idDefinition(ddl: Ddl, ids: string[], isPrimary: boolean): string {
  const type = idType(ids);
  // MySQL would replace a 0 in a column that generates ids.
  if (type !== 'text' && ids.every((id) => /^[1-9]/.test(id))) {
    return ddl.generatedId(type, isPrimary);
  }
  return `${type === 'text' ? ddl.keyTextType : type} not null${isPrimary ? ' primary key' : ''}`;
}
