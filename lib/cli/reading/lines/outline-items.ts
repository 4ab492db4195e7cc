import { countWhere } from '../sheet';
import { BULLET, ORDINAL, withoutComments, type Line } from './lines';

/** A line of an outline, without what marks its depth. */
export interface Item extends Line {
  /** How many `#` a heading has. */
  heading?: number;
  /** How many bullets stand in front of the text. */
  bullets: number;
}

const HEADING = /^(#{1,6})\s+(.*?)[\s#]*$/;
/** The lines and twigs of a drawn tree. */
const TWIG = /^[\s│|]*(?:[├└][─-]+|[|`]-{2,}|[+\\]-+(?=[^>]))[┬>]?\s?/;
/** Windows draws no twig for a file. */
const TRUNKS = /^[\s│|]+/;
const LETTER = /^(?:[a-z]|[ivx]+)[.)]\s+/;
/** The sum below a drawn tree, a drawn trunk, and a rule. */
const DECORATION =
  /^(\d+ director(y|ies)(, \d+ files?)?|Folder PATH listing.*|Volume serial number .*|[│|\s]+|[-=*_]{3,}|<!--.*-->)$/;

function toItem(line: Line, isList: boolean, isDrawn: boolean): Item {
  const twig = isDrawn
    ? (TWIG.exec(line.indent + line.text) ?? TRUNKS.exec(line.indent + line.text))?.[0]
    : undefined;
  if (twig) {
    return {
      ...line,
      indent: ' '.repeat(twig.length),
      text: (line.indent + line.text).slice(twig.length).trim(),
      bullets: 0,
    };
  }
  const forms = isList ? [BULLET, ORDINAL, ...(line.indent ? [LETTER] : [])] : [];
  const marker = forms.map((form) => form.exec(line.text)?.[0]).find(Boolean) ?? '';
  const bullets = BULLET.test(marker) ? marker.trim().length : Math.sign(marker.length);
  return { ...line, text: line.text.slice(marker.length), bullets };
}

/**
 * Headings are nodes in a text of headings and lists, unless one title is all there is. Beside
 * other lines, they are comments.
 */
function areHeadingsNodes(lines: Line[], isList: boolean): boolean {
  const headings = lines.filter(({ text }) => HEADING.test(text));
  const hasLevels = headings.some(({ text }) => text.startsWith('##'));
  if (headings.length === lines.length) return hasLevels;
  const firstOther = lines.find(({ text }) => !text.startsWith('#'))?.line ?? 0;
  const isSpread = headings.some(({ line }) => line > firstOther);
  return (
    (isList && isSpread) ||
    (hasLevels && headings.length > 1 && (isList || headings.length * 3 >= lines.length))
  );
}

export const isDrawing = (lines: Line[]): boolean => lines.some(({ text }) => TWIG.test(text));

export function mayBeOutline(lines: Line[]): boolean {
  const marks = [/^##/, BULLET, ORDINAL, TWIG];
  return lines.some(({ indent, text }) => indent !== '' || marks.some((mark) => mark.test(text)));
}

export function outlineItems(given: Line[]): Item[] {
  const lines = given.filter(({ text }) => !DECORATION.test(text));
  const body = lines.filter(({ text }) => !text.startsWith('#'));
  const isDrawn = isDrawing(body);
  const marked = countWhere(
    body,
    ({ text, indent }) => BULLET.test(text) || ORDINAL.test(text) || (indent && LETTER.test(text)),
  );
  const isList = !isDrawn && marked > 0 && marked * 2 >= body.length;

  if (!areHeadingsNodes(lines, isList)) {
    return withoutComments(lines).map((line) => toItem(line, isList, isDrawn));
  }
  return lines.map((line): Item => {
    const heading = HEADING.exec(line.text);
    return heading
      ? { ...line, text: heading[2], heading: heading[1].length, bullets: 0 }
      : toItem(line, true, false);
  });
}
