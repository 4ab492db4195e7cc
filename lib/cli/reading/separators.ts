import { countWhere } from './sheet';

/** In order of trust: a slash may well be part of a name where arrows divide the names. */
const ARROWS = [' > ', '»', '›', '→', '-->', '->'];
const USUAL = [...ARROWS, '::', '>', ' / ', '|', '\\', '/'];
/** These stand inside names so often that the paths have to prove them. */
const RARE = [':', '.', ';', ' - '];

/** Not those of "https://". */
const SLASH = /(?<!^\w+:\/)\/(?<!^\w+:\/(?=\/))/;

/** How well a separator explains some texts. Each number counts texts. */
export interface Split {
  separator: string;
  /** It stands in them. */
  split: number;
  /** It stands in them twice or more. */
  deep: number;
  /** The path of their parent is among the texts too. */
  listed: number;
  /** Their first step is that of another text. */
  shared: number;
}

export const isArrow = (separator: string): boolean => ARROWS.includes(separator);

function measure(texts: string[], separator: string): Split {
  const result = {
    separator,
    split: countWhere(texts, (text) => text.includes(separator)),
    deep: 0,
    listed: 0,
    shared: 0,
  };
  if (result.split === 0) return result;
  const paths = texts.map((text) => withoutEnds(text, separator));
  const known = new Set(paths);
  const firstSteps = new Map<string, number>();
  const firstOf = (path: string): string => path.split(separator, 1)[0].trim();
  for (const path of known) firstSteps.set(firstOf(path), (firstSteps.get(firstOf(path)) ?? 0) + 1);
  for (const [at, path] of paths.entries()) {
    const end = path.lastIndexOf(separator);
    // The dot after a number, as in "1.", splits nothing.
    if (end < 0 && separator === '.' && texts[at].includes('.')) result.split -= 1;
    if (end < 0) continue;
    if (path.indexOf(separator) < end) result.deep += 1;
    if (known.has(path.slice(0, end).trim())) result.listed += 1;
    if (firstSteps.get(firstOf(path)) !== 1) result.shared += 1;
  }
  return result;
}

function withoutEnds(text: string, separator: string): string {
  const start = text.startsWith(separator) ? separator.length : 0;
  return text.slice(start, text.endsWith(separator) ? -separator.length : undefined).trim();
}

/** Prices and versions have dots too, and "1.5" is no child of "1". */
export function areDecimals(texts: string[]): boolean {
  return texts.every((text) => /^-?\d*\.?\d*$/.test(text));
}

/**
 * The likeliest separator, however weak its evidence. Where the texts `arePaths` for sure, a rare
 * one needs no listed parents.
 */
export function findSeparator(given: string[], arePaths: boolean): Split | undefined {
  const texts = given.map((text) => text.replaceAll('\u00a0', ' '));
  const counts = USUAL.map((separator) => countWhere(texts, (text) => text.includes(separator)));
  const most = Math.max(...counts);
  // One stray arrow in a list of slashes is part of a name.
  const usual =
    most > 0 ? measure(texts, USUAL[counts.findIndex((n) => n * 2 >= most)]) : undefined;
  if (usual && isArrow(usual.separator) && usual.shared > 0) return usual;

  const isProven = ({ separator, split, deep, listed, shared }: Split): boolean => {
    if (separator === '.' && !arePaths && areDecimals(texts)) return false;
    // The dots in file names do not count against the folders that they share.
    if (usual && usual.shared * 2 > usual.split && usual.split >= split) return false;
    if (listed * 2 > split) {
      return listed > (usual?.listed ?? 0) && (!usual || split >= usual.split / 2);
    }
    // File names share what stands before their one dot.
    const isDeep = separator !== '.' || deep * 2 > split;
    return arePaths && separator !== ' - ' && isDeep && split > 2 * most && shared * 2 > split;
  };
  return RARE.map((separator) => measure(texts, separator)).find(isProven) ?? usual;
}

/** Whether there is no doubt that texts of unknown meaning are paths, of which there are `total`. */
export function areSurelyPaths(
  { separator, split, deep, listed, shared }: Split,
  total: number,
): boolean {
  // "Node.js" is no child of "Node".
  if (RARE.includes(separator)) {
    return separator !== ' - ' && deep > 0 && listed > 1 && split * 3 >= total;
  }
  if (isArrow(separator)) return shared > 0 || split * 10 >= total;
  // "TCP/IP" and "CI/CD" are names.
  if (/[/|]/.test(separator) && shared + deep === 0) return false;
  return split * 2 >= total || (shared * 2 > split && split * 5 >= total);
}

/** A separator at either end is ignored. Undefined if a name is empty. */
export function splitPath(text: string, separator: string | undefined): string[] | undefined {
  const plain = text.replaceAll('\u00a0', ' ');
  const names = (
    separator === undefined ? [plain] : plain.split(separator === '/' ? SLASH : separator)
  ).map((name) => name.trim());
  const path = names.slice(names[0] === '' ? 1 : 0, names.at(-1) === '' ? -1 : undefined);
  return path.length > 0 && !path.includes('') ? path : undefined;
}

/** Another separator that splits a name into a root of the tree and a rest. */
export function otherSeparatorIn(name: string, roots: Set<string>): string | undefined {
  return USUAL.find((other) => name.includes(other) && roots.has(name.split(other, 1)[0].trim()));
}
