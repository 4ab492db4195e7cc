import { ROOT } from '../../../core/outline';
import { badInput } from '../../failure';
import { Guesses } from '../account';
import type { Claim, Evidence } from '../claims';
import { nameField, type Field, type FileTree } from '../file-tree';
import { parentsOfDepths } from '../shapes/depths';
import type { ReadFlags } from '../sheet';
import type { Line } from './lines';
import { mayBeOutline, outlineItems, type Item } from './outline-items';
import type { PathLines } from './paths';

const LINK = /^\[(.+)\]\((\S*)\)$/;

const isPlain = ({ heading, bullets }: Item): boolean => heading === undefined && bullets === 0;

function isBelow(item: Item, above: Item): boolean {
  if (above.heading !== undefined) return (item.heading ?? Infinity) > above.heading;
  if (item.heading !== undefined) return false;
  if (item.indent === above.indent) return item.bullets > above.bullets;
  return item.indent.startsWith(above.indent);
}

function depthsOfItems(items: Item[], guesses: Guesses): number[] {
  const lineage: number[] = [];
  return items.map((item, at) => {
    let sibling: Item | undefined;
    while (lineage.length > 0 && !isBelow(item, items[lineage[lineage.length - 1]])) {
      sibling = items[lineage.pop() ?? 0];
    }
    const areIndented = sibling && sibling.heading === undefined && item.heading === undefined;
    // Numbers are often aligned on their right.
    const slack = item.bullets > 0 && !/\t/.test(item.indent + sibling?.indent) ? 1 : 0;
    if (areIndented && sibling && item.indent !== sibling.indent) {
      if (slack === 0 || Math.abs(item.indent.length - sibling.indent.length) > slack) {
        throw badInput(
          `Line ${item.line} is indented unlike line ${sibling.line} and every line that it could stand beside. Indent siblings alike, with either tabs or spaces.`,
        );
      }
      guesses.add(at, 'an item is one space off its sibling');
    }
    return lineage.push(at) - 1;
  });
}

/** Text above a list is its title, unless the list is indented under it or has more such lines. */
function countTitles(items: Item[]): number {
  const start = items.findIndex((item) => !isPlain(item));
  const isTitled =
    start > 0 &&
    items[start].indent === items[0].indent &&
    !items.slice(start).some((item) => isPlain(item) || item.bullets > 1);
  return isTitled ? start : 0;
}

function treeOfOutline(all: Item[]): FileTree {
  const items = all.slice(countTitles(all));
  const lineOf = (node: number): number => items[node].line;
  const guesses = new Guesses(lineOf);
  const parents = parentsOfDepths(depthsOfItems(items, guesses), lineOf);
  const isMarked = !items.every(isPlain);
  const hasHeadings = items.some(({ heading }) => heading);
  const isGroup = (item: Item, at: number): boolean =>
    !hasHeadings &&
    parents[at] === ROOT &&
    !item.text.endsWith('.') &&
    (parents[at + 1] === at || items.some(({ bullets }) => bullets > 1));
  const prose = items.find((item, at) => isMarked && isPlain(item) && !isGroup(item, at));
  if (prose) {
    throw badInput(
      `Line ${prose.line} is no item of the list and no heading. Give it a bullet, or remove it.`,
    );
  }
  const link = (node: number): RegExpExecArray | null =>
    isMarked ? LINK.exec(items[node].text) : null;
  const url: Field = {
    header: 'url',
    isOptional: true,
    valueAt: (node) => link(node)?.[2] ?? null,
  };
  return {
    description: hasHeadings
      ? 'an outline of headings and lists'
      : isMarked
        ? 'a list with bullets or numbers'
        : 'an indented outline',
    parents,
    fields: [
      nameField((node) => link(node)?.[1] ?? items[node].text),
      ...(items.some((_, at) => link(at)) ? [url] : []),
    ],
    lineOf,
    guesses: guesses.list(),
  };
}

/** Depth that shows in indentation, bullets, headings or a drawing. */
export function claimOutline(lines: Line[], paths: PathLines, flags: ReadFlags): Claim | undefined {
  if (!flags.layout && !mayBeOutline(lines)) return undefined;
  const items = outlineItems(lines);
  const read = (): FileTree => treeOfOutline(items);
  const claim = (evidence: Evidence): Claim => ({ evidence, flag: '--layout outline', read });
  const least = items.reduce((fewest, { indent }) => Math.min(fewest, indent.length), Infinity);
  const isList = !items.every(isPlain);
  if (flags.layout === 'outline') return claim('stated');
  const separator = paths.claim?.evidence === 'shown' ? paths.split?.separator : undefined;
  const firstStep = ({ text }: Item): string => text.split(separator ?? '\n', 1)[0].trim();
  const isNested = (item: Item): boolean =>
    item.indent.length > least || item.heading !== undefined || item.bullets !== items[0].bullets;
  // A line that is a full path says it all, however it is indented.
  const unexplained = items.filter(
    (item, at) =>
      isNested(item) &&
      !(
        firstStep(item) !== item.text &&
        (at === 0 || firstStep(item) === firstStep(items[at - 1]))
      ),
  );
  if (unexplained.length === 0) {
    return isList && separator === undefined ? claim('shown') : undefined;
  }
  const isStray =
    !isList &&
    unexplained.every(({ indent }) => indent === ' '.repeat(least + 1)) &&
    unexplained.length * 3 < items.length;
  return claim(isStray ? 'possible' : 'shown');
}
