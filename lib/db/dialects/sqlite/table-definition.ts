import type { ColumnChange } from '../catalog';

interface Token {
  text: string;
  start: number;
  end: number;
}

const TOKEN =
  /--[^\n]*|\/\*.*?\*\/|"(?:[^"]|"")*"|`(?:[^`]|``)*`|'(?:[^']|'')*'|\[[^\]]*\]|[\w$\u0080-\uffff]+|\S/gs;

/** The words with which a column's type ends and its constraints begin. */
const CONSTRAINT =
  /^(constraint|primary|not|null|unique|check|default|collate|references|generated|as)$/i;

/** The tokens of each definition in a CREATE TABLE. A bracketed group counts as one token. */
function definitions(createTable: string): Token[][] {
  const found: Token[][] = [[]];
  let nesting = 0;
  for (const { 0: text, index: start } of createTable.matchAll(TOKEN)) {
    if (text.startsWith('--') || text.startsWith('/*')) continue;
    const current = found[found.length - 1];
    const end = start + text.length;
    if (nesting > 1) current[current.length - 1].end = end;
    else if (nesting === 1 && text === ')') break;
    else if (nesting === 1 && text === ',') found.push([]);
    else if (nesting === 1) current.push({ text, start, end });
    if (text === '(') nesting += 1;
    if (text === ')') nesting -= 1;
  }
  return found;
}

function unquote(name: string): string {
  const [mark] = name;
  return '"`\'['.includes(mark) ? name.slice(1, -1).replaceAll(mark + mark, mark) : name;
}

function definitionOf(createTable: string, column: string): Token[] {
  const wanted = column.toLowerCase();
  const isWanted = (tokens: Token[]): boolean =>
    tokens.length > 0 && unquote(tokens[0].text).toLowerCase() === wanted;
  return definitions(createTable).find(isWanted) ?? [];
}

function indexOfWords(tokens: Token[], ...words: string[]): number {
  return tokens.findIndex(
    (_, at) => at > 0 && words.every((word, i) => tokens.at(at + i)?.text.toLowerCase() === word),
  );
}

export function collationOf(createTable: string, column: string): string | null {
  const tokens = definitionOf(createTable, column);
  const at = indexOfWords(tokens, 'collate');
  return at < 0 ? null : tokens[at + 1].text;
}

/** Where the type of a column ends, or its name if it has none. */
function endOfType(tokens: Token[]): number {
  const firstConstraint = tokens.findIndex((token, at) => at > 0 && CONSTRAINT.test(token.text));
  return tokens[(firstConstraint < 0 ? tokens.length : firstConstraint) - 1].end;
}

export function typeOf(createTable: string, column: string): string | undefined {
  const tokens = definitionOf(createTable, column);
  return tokens.length > 0 ? createTable.slice(tokens[0].end, endOfType(tokens)).trim() : undefined;
}

/** All that follows a column's type. */
export function constraintsOf(createTable: string, column: string): string {
  const tokens = definitionOf(createTable, column);
  return createTable.slice(endOfType(tokens), tokens[tokens.length - 1].end);
}

/** After NOT NULL the clause only fills in the default. After a key, it deletes the other row. */
export function replacesOnConflict(createTable: string): boolean {
  return definitions(createTable).some((tokens) =>
    /(?<!null) on conflict replace/i.test(tokens.map(({ text }) => text).join(' ')),
  );
}

/** Rewrites one column's type or NOT NULL, and leaves every other character as it is. */
export function changeColumn(createTable: string, { name, type, nullable }: ColumnChange): string {
  const tokens = definitionOf(createTable, name);
  const typeEnd = endOfType(tokens);
  const notNull = indexOfWords(tokens, 'not', 'null');

  let rest = createTable.slice(typeEnd);
  if (nullable === false && notNull < 0) rest = ` not null${rest}`;
  if (nullable === true && notNull >= 0) {
    const hasConflictClause = tokens.at(notNull + 2)?.text.toLowerCase() === 'on';
    const last = tokens[notNull + (hasConflictClause ? 4 : 1)];
    rest = createTable.slice(typeEnd, tokens[notNull - 1].end) + createTable.slice(last.end);
  }
  const head =
    type === undefined
      ? createTable.slice(0, typeEnd)
      : `${createTable.slice(0, tokens[0].end)} ${type}`;
  return head + rest;
}
