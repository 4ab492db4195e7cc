import { isRecord } from '../../../core/options';
import { ROOT } from '../../../core/outline';
import type { AnyRow } from '../../../core/types';
import { badInput } from '../../failure';
import { squash, type Sheet } from '../sheet';
import { lineOfObject, type JsonFile } from './parse';

/** The objects of a JSON list as rows, in preorder. */
export interface ObjectSheet extends Sheet {
  /** The index of the object in which each is nested, or ROOT. */
  parents: number[];
}

/** Whether an object has a key that only a node, and no list of names, would have. */
export function looksLikeNode(value: unknown): boolean {
  return (
    isRecord(value) &&
    Object.entries(value).some(
      ([key, inner]) =>
        (typeof inner !== 'object' || inner === null) &&
        /^(id|name|title|label|text|code|key|slug|path|parent(id)?)$/.test(squash(key)) &&
        (inner !== null || squash(key).startsWith('parent')),
    )
  );
}

/** As in `{ "7": { "name": "Tea", "parent": 3 } }`. */
export function areRecordsByKey(object: AnyRow): boolean {
  const values = Object.values(object);
  return values.length > 0 && values.every(looksLikeNode);
}

function documentText(value: unknown, key: string, line: () => number): string {
  try {
    return JSON.stringify(value);
  } catch {
    throw badInput(`Line ${line()}: "${key}" nests too deep to be stored as a value.`);
  }
}

/** Follows the keys that `holdChildren`. `topKeys` are those under which the top objects stand. */
export function sheetOfObjects(
  { text, document }: JsonFile,
  tops: unknown[],
  holdsChildren: (key: string) => boolean,
  topKeys?: string[],
): ObjectSheet {
  const objects: unknown[] = [];
  const lineOf = (row: number): number => lineOfObject(text, document, objects[row]);
  const sheet = {
    headers: [] as string[],
    rows: [] as unknown[][],
    parents: [] as number[],
    documents: new Set<number>(),
    lineOf,
  };
  const columnOf = new Map<string, number | undefined>();
  const columnFor = (key: string): number | undefined => {
    if (!columnOf.has(key)) {
      columnOf.set(key, holdsChildren(key) ? undefined : sheet.headers.push(key) - 1);
    }
    return columnOf.get(key);
  };

  const pending = tops.map((node, at) => ({ node, parent: ROOT, topKey: topKeys?.[at] })).reverse();
  for (let next = pending.pop(); next; next = pending.pop()) {
    const { node, parent, topKey } = next;
    const isLeafName =
      typeof node === 'string' &&
      parent !== ROOT &&
      columnOf.has('name') &&
      !columnOf.has('id') &&
      !topKeys;
    if (!isRecord(node) && !isLeafName) {
      const place = parent === ROOT ? 'The list' : `Line ${lineOf(parent)}: a list of children`;
      const shown = Array.isArray(node) ? 'a list' : JSON.stringify(node).slice(0, 40);
      throw badInput(`${place} holds ${shown}, which is no object.`);
    }
    const at = objects.push(isLeafName ? objects[parent] : node) - 1;
    const values = isRecord(node) ? node : { name: node };
    const row: unknown[] = [];
    const lists: unknown[][] = [];
    for (const [key, value] of Object.entries(
      topKey === undefined ? values : withKey(values, topKey),
    )) {
      const column = columnFor(key);
      if (column === undefined) {
        if (value !== null && !Array.isArray(value)) {
          throw badInput(`Line ${lineOf(at)}: "${key}" must be a list.`);
        }
        lists.push((value ?? []) as unknown[]);
      } else if (typeof value === 'object' && value !== null) {
        row[column] = documentText(value, key, () => lineOf(at));
        sheet.documents.add(column);
      } else row[column] = value;
    }
    for (const child of lists.flat().reverse()) {
      pending.push({ node: child, parent: at, topKey: undefined });
    }
    // A copy has no room to spare, which an array that has grown does.
    sheet.rows.push(row.slice());
    sheet.parents.push(parent);
  }
  return sheet;
}

/** The key of a record is its id, or else its name, or else a value of its own. */
function withKey(values: AnyRow, key: string): AnyRow {
  if (!('id' in values)) return { id: key, ...values };
  if (String(values.id) === key) return values;
  return { ['name' in values ? 'key' : 'name']: key, ...values };
}
