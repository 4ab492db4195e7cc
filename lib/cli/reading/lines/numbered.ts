import type { Claim } from '../claims';
import { nameField, type FileTree } from '../file-tree';
import { parentsByKey } from '../shapes/parents';
import { assertDistinct } from '../shapes/rows';
import { mostlyMatch, withoutTitles, type Line } from './lines';

const NUMBERED =
  /^(?:[-*] )?([A-Z]?\d+(?:\.\d+)*|[A-Z](?:\.\d+)+|[A-Z](?=\.))(?:[.):]?\s+(?:[-–—:]\s+)?)(\S.*)$/;

/** 2.0 is the parent of 2.1. */
const keyOfNumber = (number: string): string => number.replace(/(\.0+)+$/, '');
const parentKey = (key: string): string => key.slice(0, Math.max(0, key.lastIndexOf('.')));

function treeOfNumbered(lines: Line[]): FileTree {
  const entries = withoutTitles(
    lines,
    NUMBERED,
    (line) => `Line ${line} has no number, though the others start with one.`,
  );
  const parts = entries.map(({ text }) => NUMBERED.exec(text)?.slice(1) ?? []);
  const keys = parts.map(([number]) => keyOfNumber(number));
  const lineOf = (node: number): number => entries[node].line;
  assertDistinct('number', keys, lineOf);
  return {
    description: 'an outline that is numbered as 1.2.3',
    parents: parentsByKey('number', keys, keys.map(parentKey), lineOf),
    fields: [
      nameField((node) => parts[node][1]),
      { header: 'number', isOptional: true, valueAt: (node) => parts[node][0] },
    ],
    lineOf,
  };
}

/** Lines that start with numbers such as 1, 1.1 and 1.1.1. */
export function claimNumbered(lines: Line[]): Claim | undefined {
  if (!mostlyMatch(lines, NUMBERED)) return undefined;
  const keys = new Set(lines.map(({ text }) => keyOfNumber(NUMBERED.exec(text)?.[1] ?? '')));
  // Amounts such as 1 and 1.5 do not count from 1.
  const counts = [...keys].some(
    (key) => /\.0*1$/.test(key) && (keys.has(parentKey(key)) || /\..+\./.test(key)),
  );
  return {
    evidence: counts ? 'shown' : 'possible',
    flag: '--layout numbered',
    read: () => treeOfNumbered(lines),
  };
}
