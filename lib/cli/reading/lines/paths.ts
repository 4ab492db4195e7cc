import { flagWith, type Claim } from '../claims';
import type { FileTree } from '../file-tree';
import { areSurelyPaths, findSeparator, type Split } from '../separators';
import { treeOfPathColumn } from '../shapes/paths';
import { areDistinct, type ReadFlags, type Sheet } from '../sheet';
import { BULLET, mostlyMatch, ORDINAL, withoutTitles, type Line } from './lines';

/** An id in front of a path, as in `12 - A > B`. This form counts even where nothing nests. */
const NUMBER_AND_DASH = /^(\d+)\s+[-–—]\s+(.*)$/;
/** Any other id has to prove itself. */
const ANY_ID = /^(\S*[\d:/]\S*?)(?:\s*:\s+|\s+[-–—=|]\s+|\s+)(?![>»›→/|\\]|-+>)(.+)$/;

export interface PathLines {
  claim?: Claim;
  split?: Split;
  flat: () => FileTree;
}

function idFormOf(lines: Line[], { separator }: ReadFlags): RegExp | undefined {
  if (mostlyMatch(lines, NUMBER_AND_DASH)) return NUMBER_AND_DASH;
  if (!mostlyMatch(lines, ANY_ID)) return undefined;
  const parts = lines
    .flatMap(({ text }) => [ANY_ID.exec(text) ?? []])
    .filter(({ length }) => length > 0);
  if (!areDistinct(parts.map((part) => part[1]))) return undefined;
  const split = findSeparator(
    parts.map((part) => part[2]),
    false,
  );
  const isPath =
    split &&
    split.shared * 2 > split.split &&
    (separator ?? split.separator).trim() === split.separator.trim();
  // In "a/1 x/y", the separator shows that the id is the start of the path.
  return isPath &&
    !parts.some((part) => part[1].includes(split.separator) && !/\s[:=|–—-]\s/.test(part[0]))
    ? ANY_ID
    : undefined;
}

/** A path on each line, perhaps after an id. Without a separator, that is a flat list. */
export function pathLines(given: Line[], flags: ReadFlags): PathLines {
  const marker = [BULLET, ORDINAL].find((form) => given.every(({ text }) => form.test(text)));
  const isList =
    marker === BULLET ||
    (marker && areDistinct(given.map(({ text }) => marker.exec(text)?.[0] ?? '')));
  const lines = isList
    ? given.map((line) => ({ ...line, text: line.text.replace(marker, '') }))
    : given;
  const idForm = idFormOf(lines, flags);
  const paths = lines.map(({ text }) => idForm?.exec(text)?.[2] ?? text);
  const found = flags.separator === undefined ? findSeparator(paths, false) : undefined;
  const isShown = !!found && areSurelyPaths(found, lines.length);
  // For advice, the separator is the one that would be best if these were paths.
  const split = isShown || flags.separator !== undefined ? found : findSeparator(paths, true);
  const separator = flags.separator ?? split?.separator;

  const read = (splitAt?: string): FileTree => {
    const entries = idForm
      ? withoutTitles(
          lines,
          idForm,
          (line) => `Line ${line} has no id, though the others start with one.`,
        )
      : lines;
    const numbers = entries.map(({ line }) => line);
    const sheet: Sheet = {
      headers: idForm ? ['id', 'path'] : ['path'],
      rows: entries.map(({ text }) => idForm?.exec(text)?.slice(1) ?? [text]),
      lineOf: (row) => numbers[row],
    };
    const place = idForm ? 'after an id on each line' : 'on lines of their own';
    const tree = treeOfPathColumn(sheet, sheet.headers.length - 1, splitAt, place, flags);
    return { ...tree, columns: undefined, usedFlags: splitAt === undefined ? [] : ['separator'] };
  };
  const flat = (): FileTree => ({
    ...read(),
    description: `a name on each line${idForm ? ', after its id' : ''}`,
    isFlat: true,
  });
  if (separator === undefined) return { flat };
  const evidence = !split ? 'stated' : areSurelyPaths(split, lines.length) ? 'shown' : 'possible';
  const flag = flagWith('separator', separator);
  return { claim: { evidence, flag, read: () => read(separator) }, split, flat };
}
