import { badInput, notice } from '../failure';
import type { Sheet } from './sheet';

const NUMBERED = /^(\d+)\s+[-–—]\s+(.*)$/;

/** A path on each line, as `A > B`, or with its id in front as `12 - A > B`. */
export function readPathLines(text: string): Sheet {
  const all = text.split(/\r\n?|\n/).map((line, at) => ({ content: line.trim(), line: at + 1 }));
  const start = all.findIndex(({ content }) => content !== '' && !content.startsWith('#'));
  // Further down, "#1 Hits" is a name.
  const entries =
    start < 0
      ? []
      : all.slice(start).filter(({ content }) => content !== '' && !/^#(\s|$)/.test(content));

  const isNumbered = ({ content }: { content: string }): boolean => NUMBERED.test(content);
  const hasIds = entries.filter(isNumbered).length * 2 > entries.length;
  if (hasIds) {
    const titles = entries.splice(0, entries.findIndex(isNumbered));
    const odd =
      titles.find(({ content }) => content.includes('>')) ??
      entries.find((entry) => !isNumbered(entry));
    if (odd) {
      throw badInput(
        `Line ${odd.line} has no id, though the others start with one, as in "12 - A > B".`,
      );
    }
    for (const { line } of titles) notice(`Line ${line} has no id, and is skipped as a title.`);
  }
  return {
    headers: hasIds ? ['id', 'path'] : ['path'],
    rows: entries.map(({ content }) =>
      hasIds ? (NUMBERED.exec(content)?.slice(1) ?? []) : [content],
    ),
    lineOf: (row) => entries[row].line,
  };
}
