import { badInput } from '../../failure';
import { isLabel } from '../headers';
import { countWhere } from '../sheet';

/** A line that is not blank. */
export interface Line {
  line: number;
  /** The white space in front of the text. */
  indent: string;
  text: string;
}

export const BULLET = /^([-*+•◦▪‣–—])\1*\s+/;
/** As in "1." or "2)". */
export const ORDINAL = /^\d{1,3}[.)]\s+/;

/** A spreadsheet saves one column with quotes, perhaps with empty cells after it, and a header. */
function asCells(lines: Line[]): Line[] {
  return lines.flatMap((line) => {
    const cell = line.text.replace(/[,;\s]+$/, '');
    const inner = /^"((?:[^"]|"")*)"$/.exec(cell)?.[1].replaceAll('""', '"');
    const content = line.indent + (inner ?? cell);
    return content.trim() === '' ? [] : toLine(content, line.line);
  });
}

function toLine(content: string, line: number): Line {
  const indent = content.slice(0, content.length - content.trimStart().length);
  return { line, indent: indent.replaceAll('\u00a0', ' '), text: content.trim() };
}

/** Markdown may also underline a heading. */
function withHashHeadings(lines: Line[]): Line[] {
  const markOf = (at: number): string | undefined =>
    at > 0 && lines.at(at)?.line === lines[at - 1].line + 1
      ? /^(=|-)\1{2,}$/.exec(lines[at].text)?.[1]
      : undefined;
  return lines.flatMap((line, at) => {
    if (markOf(at)) return [];
    const mark = markOf(at + 1);
    return mark ? { ...line, text: `${mark === '=' ? '#' : '##'} ${line.text}` } : line;
  });
}

export function splitLines(text: string, isTableFile: boolean): Line[] {
  const lines = text
    .split(/\r\n?|\n/)
    .flatMap((content, at) => (content.trim() === '' ? [] : toLine(content, at + 1)));
  if (!isTableFile) return /^={3,}\s*$/m.test(text) ? withHashHeadings(lines) : lines;
  const cells = asCells(lines);
  const first = cells.at(0);
  // A root of that name would start other lines too.
  const isHeader =
    first &&
    isLabel(first.text) &&
    /^[\w ]+$/.test(first.text) &&
    cells.slice(1).every(({ text }) => !text.startsWith(first.text));
  return isHeader ? cells.slice(1) : cells;
}

/** At the top, "#" starts a comment. Further down it needs a space, since "#1 Hits" is a name. */
export function withoutComments(lines: Line[]): Line[] {
  const start = lines.findIndex(({ text }) => !/^#|^sep=.?$/.test(text));
  return start < 0 ? [] : lines.slice(start).filter(({ text }) => !/^#(\s|$)/.test(text));
}

/** Lines of another form above the first that has this one are titles. Further down, they are refused. */
export function withoutTitles(
  lines: Line[],
  form: RegExp,
  refusal: (line: number) => string,
): Line[] {
  const start = Math.max(
    0,
    lines.findIndex(({ text }) => form.test(text)),
  );
  const [titles, entries] = [lines.slice(0, start), lines.slice(start)];
  const odd =
    titles.find(({ text }) => text.includes('>')) ?? entries.find(({ text }) => !form.test(text));
  if (odd) throw badInput(refusal(odd.line));
  return entries;
}

export function mostlyMatch(lines: Line[], form: RegExp): boolean {
  return countWhere(lines, ({ text }) => form.test(text)) * 2 > lines.length;
}
