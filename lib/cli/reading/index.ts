import { extname } from 'node:path';
import { assertHeapHolds, assertRowsFit } from '../limits';
import { guessAccount, lineAccount } from './account';
import { chooseReading, type Readings } from './claims';
import { columnReadings } from './columns';
import { occurrences, readText } from './decode';
import { readDelimited } from './delimited';
import { withOtherColumns, type FileTree } from './file-tree';
import { findHeader } from './find-header';
import { refuseForeignContent, refuseForeignExtension } from './foreign-formats';
import { ScopeNeeded } from './forests';
import { jsonReadings } from './json';
import { lineReadings } from './lines';
import { splitLines } from './lines/lines';
import type { ReadFlags } from './sheet';

// A file is read in four steps, each of which hands on or refuses:
//   1. bytes to text, in decode.ts;
//   2. text to records: the rows of a table, the objects of JSON, or lines;
//   3. records to a shape, by the one layout of columns/, json/ or lines/ that claims.ts is sure of;
//   4. parents, paths, depths or bounds to a tree, in shapes/.

const TABLE_EXTENSIONS = ['.csv', '.tsv', '.tab'];

export interface UnderstoodFile extends FileTree {
  /** What was understood, guessed and skipped, for the user. */
  summary: string[];
}

/** The table that a file is meant for. */
export interface Destination {
  /** Undefined if it is no tree yet. */
  readScope(): Promise<readonly string[] | undefined>;
}

/** Refuses a parent that has no row in the file, unless there is a `destination` that may hold it. */
export async function readFileTree(
  file: string,
  flags: ReadFlags,
  destination?: Destination,
): Promise<UnderstoodFile> {
  const text = await readText(file, flags.encoding);
  const extension = extname(file).toLowerCase();
  let tree: UnderstoodFile;
  try {
    tree = understand(text, extension, flags);
  } catch (error) {
    if (!(error instanceof ScopeNeeded)) throw error;
    const tableScope = (await destination?.readScope()) ?? 'unknown';
    tree = understand(text, extension, { ...flags, tableScope });
  }
  if (!destination) assertSelfContained(tree);
  return tree;
}

function understand(text: string, extension: string, flags: ReadFlags): UnderstoodFile {
  const readings = readingsOf(withoutFences(text), extension, flags);
  const tree = chooseReading(readings, flags);
  assertRowsFit(tree.parents.length);
  const { syntax, isJson, syntaxLines, ignored } = readings;
  const summary = [
    `Read ${tree.description}.`,
    ...(syntax === undefined ? [] : [syntax]),
    ...(isJson ? [] : lineAccount(text, tree, syntaxLines)),
    ...guessAccount(tree),
  ];
  return { ...(ignored?.length ? withOtherColumns(tree, ignored) : tree), isJson, summary };
}

/** Text that is copied from Markdown comes between fences. Each line keeps its number. */
function withoutFences(text: string): string {
  return text.startsWith('```') ? text.replace(/^```\w*/, '').replace(/```\s*$/, '') : text;
}

export function assertSelfContained({ outside }: FileTree): void {
  if (outside?.refusal) throw outside.refusal(outside.first);
}

/** After any comments, a brace or a bracket that no name starts with, as "[Old] Tea" and "{x}" do. */
const JSON_START =
  /^(?:\s|\/\/.*|\/\*[^]*?\*\/)*(?:\[\s*[{["'\]]|\{\s*(?:["'}]|\w+\s*:)|[[{][ \t]*[\r\n]|\[[\d\s.-]+,)/;

/** Tells the syntax: JSON, a table or lines. No reader of one is ever given a file of another. */
function readingsOf(text: string, extension: string, flags: ReadFlags): Readings {
  if (extension === '.json' || JSON_START.test(text.slice(0, 50_000))) {
    assertHeapHolds(text.length, occurrences(text, '{'), 2 * occurrences(text, '":'));
    return jsonReadings(text, flags);
  }
  const rows = countFilledLines(text);
  assertRowsFit(rows - 1);
  const isTableFile = TABLE_EXTENSIONS.includes(extension);
  refuseForeignContent(text);
  const header = findHeader(text, flags, isTableFile);
  // A name counts only where the content has shown nothing better.
  if (!header?.namesLayout) refuseForeignExtension(extension);
  // A line takes as much memory as a row of fifteen cells.
  assertHeapHolds(text.length, rows, rows * (header?.cells.length ?? 15));
  if (!header) return lineReadings(splitLines(text, isTableFile), flags, isTableFile);
  const { sheet, ...rest } = readDelimited(text, header, flags);
  return { ...columnReadings(sheet, flags), ...rest };
}

/** A line break inside quotes starts no row. */
function countFilledLines(text: string): number {
  const line = /(?:[^\r\n"]+|"[^"]*"(?![^\s,;|"])|")+/g;
  let lines = 0;
  while (line.test(text)) lines += 1;
  return lines;
}
