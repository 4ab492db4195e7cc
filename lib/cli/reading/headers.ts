import { badInput } from '../failure';
import { attempt } from './claims';
import { squash, type ReadFlags } from './sheet';

// What a column's header says about its values. Columns are given by index.

const LEVEL = /^(?:level|lvl|l|tier|category|cat)(\d+)(?:name)?$/;
const LABEL = /^(name|title|label|text|category|categories|term|item)$|name$/;

/** The column that fits the first of the forms that any fits. */
function columnLike(
  headers: string[],
  flag: string,
  forms: RegExp[],
  except?: number,
): number | undefined {
  for (const form of forms) {
    const matches = columnsLike(headers, form).filter((at) => at !== except);
    if (matches.length > 1) {
      throw badInput(
        `Several columns could be the ${flag}: ${matches.map((at) => headers[at]).join(', ')}. Choose one with --${flag}.`,
      );
    }
    if (matches.length === 1) return matches[0];
  }
  return undefined;
}

export function columnsLike(headers: string[], form: RegExp): number[] {
  return [...headers.keys()].filter((at) => form.test(squash(headers[at])));
}

export function namedColumn(headers: string[], name: string | undefined): number | undefined {
  if (name === undefined) return undefined;
  const at = headers.includes(name)
    ? headers.indexOf(name)
    : headers.findIndex((header) => squash(header) === squash(name));
  if (at >= 0) return at;
  throw badInput(`There is no column "${name}". The columns are: ${headers.join(', ')}.`);
}

/** Whether a flag has chosen the columns that nest, so that no others are looked at. */
export function choosesColumns({ parent, path, levels }: ReadFlags): boolean {
  return (parent ?? path ?? levels) !== undefined;
}

export function parentColumn(headers: string[], flags: ReadFlags): number | undefined {
  if (choosesColumns(flags)) return namedColumn(headers, flags.parent);
  return columnLike(headers, 'parent', [
    /^parentid$/,
    /^(parent|pid|idparent)$/,
    /^parent.*(id|code|key)$|parent(id|code)?$/,
    /^parent(?!al|path$)/,
  ]);
}

export function pathColumn(headers: string[], flags: ReadFlags): number | undefined {
  if (choosesColumns(flags)) return namedColumn(headers, flags.path);
  return columnLike(headers, 'path', [
    /^path$/,
    /^(full|category)path$|^breadcrumbs?$/,
    /^(parentpath|ancestry)$/,
  ]);
}

export function levelColumns(headers: string[], flags: ReadFlags): number[] {
  if (flags.levels) return flags.levels.flatMap((name) => namedColumn(headers, name) ?? []);
  if (flags.path !== undefined) return [];
  const levels = headers.flatMap((header, at) => {
    const number = LEVEL.exec(squash(header))?.[1];
    return number === undefined ? [] : [{ at, number: Number(number) }];
  });
  const isSequence =
    levels.length > 1 && new Set(levels.map(({ number }) => number)).size === levels.length;
  return isSequence ? levels.sort((a, b) => a.number - b.number).map(({ at }) => at) : [];
}

/** Beside a `parent` column, more headers count. It often names its partner, as "parent_code" does. */
export function idColumn(headers: string[], flags: ReadFlags, parent?: number): number | undefined {
  const partner = parent === undefined ? '' : squash(headers[parent]).replace('parent', '');
  const forms = [new RegExp(`^${partner || 'id'}$`), /^id$/, /^(uniqueid|nodeid|uuid|uid)$/];
  if (parent !== undefined) {
    forms.push(/^(code|key)$/, new RegExp(`^${partner}id$`), /id$/, /^(name|child)$/);
  }
  return namedColumn(headers, flags.id) ?? columnLike(headers, 'id', forms, parent);
}

export function nameColumn(headers: string[], flags: ReadFlags): number | undefined {
  return namedColumn(headers, flags.name) ?? columnLike(headers, 'name', [/^name$/]);
}

/** Whether a header could stand above the nodes' names. */
export function isLabel(header: string): boolean {
  return LABEL.test(squash(header));
}

/** Whether these cells, as headers, say how the rows nest. */
export function namesLayout(headers: string[], flags: ReadFlags): boolean {
  return !!attempt(() => {
    const parent = parentColumn(headers, flags);
    const id = idColumn(headers, flags, parent);
    nameColumn(headers, flags);
    if (parent !== undefined) return id !== undefined;
    return levelColumns(headers, flags).length > 0 || pathColumn(headers, flags) !== undefined;
  });
}

export function quoted(headers: string[], ...columns: number[]): string {
  return columns.map((at) => `"${headers[at]}"`).join(', ');
}
