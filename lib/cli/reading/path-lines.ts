import { notice } from '../failure';
import type { Sheet } from './sheet';

const NUMBERED = /^(\d+)\s+-\s+(.*)$/;

/** A path on each line, as `A > B`, or with its id in front as `12 - A > B`. */
export function readPathLines(text: string): Sheet {
  const all = text.split(/\r\n?|\n/).map((line, at) => ({ content: line.trim(), line: at + 1 }));
  const start = all.findIndex(({ content }) => content !== '' && !content.startsWith('#'));
  // Further down, "#1 Hits" is a name.
  let entries =
    start < 0
      ? []
      : all.slice(start).filter(({ content }) => content !== '' && !/^#(\s|$)/.test(content));

  const firstNumbered = entries.findLastIndex(({ content }) => !NUMBERED.test(content)) + 1;
  const hasIds = firstNumbered <= 3 && entries.length > 2 * firstNumbered;
  if (hasIds) {
    for (const { line } of entries.slice(0, firstNumbered))
      notice(`Line ${line} has no id, and is skipped as a title.`);
    entries = entries.slice(firstNumbered);
  }
  return {
    headers: hasIds ? ['id', 'path'] : ['path'],
    rows: entries.map(({ content }) =>
      hasIds ? (NUMBERED.exec(content)?.slice(1) ?? []) : [content],
    ),
    lineOf: (row) => entries[row].line,
  };
}
