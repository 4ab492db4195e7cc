import { isRecord } from '../../../core/options';
import { ROOT } from '../../../core/outline';
import { badInput } from '../../failure';
import type { Claim, Evidence } from '../claims';
import { treeOfBareEdges } from '../columns/edges';
import { lineAt } from '../decode';
import { nameField, type Field, type FileTree } from '../file-tree';
import type { ReadFlags } from '../sheet';
import { looksLikeNode } from './objects';
import { assertNoRepeatedKey, containersIn, JSON_STRING, parseJson, type JsonFile } from './parse';

const isScalar = (value: unknown): boolean => typeof value !== 'object';

/** Whether names are all there is: as keys, and as strings in lists. */
export function isKeyed(content: unknown): boolean {
  for (const holder of containersIn(content)) {
    const isList = Array.isArray(holder);
    const fits = (inner: unknown): boolean =>
      isList ? typeof inner === 'string' || inner === null || isRecord(inner) : !isScalar(inner);
    if (!Object.values(holder).every(fits)) return false;
  }
  return !isScalar(content);
}

/** Reads the text itself, since a parsed object sorts keys such as "2024" and drops repeated ones. */
function treeOfKeys(text: string): FileTree {
  const names: string[] = [];
  const values: unknown[] = [];
  const [parents, starts]: number[][] = [[], []];
  const open: { owner: number; isList: boolean }[] = [];
  let key = ROOT;
  const token = new RegExp(`(${JSON_STRING}|[^\\s,:[\\]{}]+)(\\s*:)?|[[\\]{}]`, 'g');
  for (const { 0: whole, 1: literal, 2: colon, index } of text.matchAll(token)) {
    const { owner, isList } = open.at(-1) ?? { owner: ROOT, isList: false };
    if (whole === '{' || whole === '[') {
      open.push({ owner: isList ? owner : key, isList: whole === '[' });
    } else if (!literal) open.pop();
    else if (colon || (isList && literal !== 'null')) {
      key = names.push(String(parseJson(literal))) - 1;
      parents.push(owner);
      starts.push(index);
    } else if (literal !== 'null') values[key] = parseJson(literal);
  }
  if (names.length === 0) throw badInput('The file has no rows.');
  const value: Field = { header: 'value', valueAt: (node) => values[node] };
  return {
    description: `keys as names${values.length > 0 ? ', and what they hold as "value"' : ''}`,
    parents,
    fields: [nameField((node) => names[node]), ...(values.length > 0 ? [value] : [])],
    lineOf: (node) => lineAt(text, starts[node]),
    hasParents: true,
  };
}

/** Objects whose keys are the names. With other values in them, they may be any settings. */
export function claimKeys(
  { text }: JsonFile,
  content: unknown,
  flags: ReadFlags,
): Claim | undefined {
  const claim = (evidence: Evidence): Claim => ({
    evidence,
    flag: '--layout keys',
    read: () => treeOfKeys(text),
  });
  if (isKeyed(content) || flags.layout === 'keys') return claim('shown');
  // The keys of nodes, such as "id" and "name", would become nodes themselves.
  return isScalar(content) || [...containersIn(content)].some(looksLikeNode)
    ? undefined
    : claim('possible');
}

/** Lists of children under their parents' names, where a child may have a list of its own further on. */
export function claimChildLists(
  { text }: JsonFile,
  content: unknown,
  flags: ReadFlags,
): Claim | undefined {
  const entries = isRecord(content) ? Object.entries(content) : [];
  const isNames = (list: unknown): list is string[] =>
    Array.isArray(list) && list.every((name) => typeof name === 'string');
  if (!entries.every(([, list]) => isNames(list))) return undefined;
  const edges = entries.flatMap(([key, list]) => (list as string[]).map((name) => [key, name]));
  const [keys, children] = [
    new Set(entries.map(([key]) => key)),
    new Set(edges.map(([, name]) => name)),
  ];
  if (!edges.some(([key, name]) => key !== name && keys.has(name))) return undefined;
  const rows = [...[...keys].filter((key) => !children.has(key)).map((key) => ['', key]), ...edges];
  const lineOf = (row: number): number =>
    lineAt(text, text.indexOf(JSON.stringify(rows[row][0] || rows[row][1])));
  const read = (): FileTree => {
    assertNoRepeatedKey(text);
    const description = "each name's children in a list, wherever the name stands";
    return treeOfBareEdges(rows, lineOf, description, flags);
  };
  return { evidence: 'shown', flag: '--layout edges', read };
}
