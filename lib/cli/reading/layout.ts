import { badInput } from '../failure';
import { squash, type ReadFlags } from './sheet';

/** Which columns, by index, say what. With none of `parent`, `path` and `levels`, all rows are roots. */
export interface Layout {
  id?: number;
  parent?: number;
  path?: number;
  levels: number[];
  name?: number;
}

const LEVEL = /^(?:level|lvl|l|tier|category|cat)(\d+)(?:name)?$/;

export function isStructured({ parent, path, levels }: Layout): boolean {
  return parent !== undefined || path !== undefined || levels.length > 0;
}

/** The column that fits the first of the forms that any fits. */
function findColumn(
  headers: string[],
  flag: string,
  forms: RegExp[],
  except?: number,
): number | undefined {
  for (const form of forms) {
    const matches = headers.flatMap((header, at) =>
      at !== except && form.test(squash(header)) ? [at] : [],
    );
    if (matches.length > 1) {
      throw badInput(
        `Several columns could be the ${flag}: ${matches.map((at) => headers[at]).join(', ')}. Choose one with --${flag}.`,
      );
    }
    if (matches.length === 1) return matches[0];
  }
  return undefined;
}

function namedColumn(headers: string[], name: string | undefined): number | undefined {
  if (name === undefined) return undefined;
  const at = headers.includes(name)
    ? headers.indexOf(name)
    : headers.findIndex((header) => squash(header) === squash(name));
  if (at >= 0) return at;
  throw badInput(`There is no column "${name}". The columns are: ${headers.join(', ')}.`);
}

function levelColumns(headers: string[]): number[] {
  const levels = headers.flatMap((header, at) => {
    const number = LEVEL.exec(squash(header))?.[1];
    return number === undefined ? [] : [{ at, number: Number(number) }];
  });
  const isSequence =
    levels.length > 1 && new Set(levels.map(({ number }) => number)).size === levels.length;
  return isSequence ? levels.sort((a, b) => a.number - b.number).map(({ at }) => at) : [];
}

/** Flags decide; what they leave open is told from the headers. */
export function layoutOf(headers: string[], flags: ReadFlags): Layout {
  const isChosen = (flags.parent ?? flags.path ?? flags.levels) !== undefined;
  const parent = isChosen
    ? namedColumn(headers, flags.parent)
    : findColumn(headers, 'parent', [
        /^parentid$/,
        /^(parent|pid|idparent)$/,
        /^parent.*(id|code|key)$|parent(id|code)?$/,
        /^parent/,
      ]);
  const levels =
    flags.levels?.flatMap((name) => namedColumn(headers, name) ?? []) ??
    (flags.path === undefined ? levelColumns(headers) : []);
  const guessesPath = !isChosen && parent === undefined && levels.length === 0;
  const path = guessesPath
    ? findColumn(headers, 'path', [/^path$/, /^(full|category)path$|^breadcrumbs?$/])
    : namedColumn(headers, flags.path);

  // The parent column often names its partner: "parent_code" goes with "code".
  const partner = parent === undefined ? '' : squash(headers[parent]).replace('parent', '');
  const idForms = [new RegExp(`^${partner || 'id'}$`), /^id$/, /^(uniqueid|nodeid|uuid|uid)$/];
  if (parent !== undefined) {
    idForms.push(/^(code|key)$/, new RegExp(`^${partner}id$`), /id$/, /^(name|child)$/);
  }
  const id = namedColumn(headers, flags.id) ?? findColumn(headers, 'id', idForms, parent);
  if (parent !== undefined && id === undefined) {
    throw badInput(
      `"${headers[parent]}" holds the parents, but which column holds the ids? Choose with --id: ${headers.join(', ')}.`,
    );
  }
  return {
    id,
    parent,
    path,
    levels,
    name: namedColumn(headers, flags.name) ?? findColumn(headers, 'name', [/^name$/]),
  };
}
