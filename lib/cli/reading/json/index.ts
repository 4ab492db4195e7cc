import { isRecord } from '../../../core/options';
import type { AnyRow } from '../../../core/types';
import { badInput } from '../../failure';
import type { Readings } from '../claims';
import { occurrences } from '../decode';
import { choosesColumns } from '../headers';
import type { Line } from '../lines/lines';
import { pathLines } from '../lines/paths';
import { findSeparator } from '../separators';
import { squash, type ReadFlags } from '../sheet';
import { claimGraph, graphOf } from './graph';
import { claimChildLists, claimKeys, isKeyed } from './keys';
import { hasChildrenKey, isChildrenKey, isRootOf, objectReadings } from './nested';
import { areRecordsByKey, looksLikeNode } from './objects';
import { assertNoRepeatedKey, JSON_STRING, parseJson, type JsonFile } from './parse';

/** The keys under which a list of names is the file's content, and not a node's children. */
const LIST_WORDS =
  /^(categor(y|ies)|data|items|list|paths|names|nodes|results?|tags|taxonomy|terms|tree|values)$/;

interface Content {
  value: unknown;
  /** The keys that lead to it, and those that were passed over. */
  keys: string[];
  ignored: string[];
}

const holdsNodes = (value: unknown): boolean =>
  isRecord(value) &&
  Object.values(value).some((inner) => Array.isArray(inner) && inner.some(isRecord));

/** The key under which an object merely wraps the content, as in `{ "categories": [...] }`. */
function wrappingKey(object: AnyRow, flags: ReadFlags): string | undefined {
  const keys = Object.keys(object);
  const lists = keys.filter((key) => Array.isArray(object[key]));
  if (lists.length === 0) {
    const inner = keys.filter((key) => holdsNodes(object[key]) && !isKeyed(object[key]));
    return inner.length === 1 && !looksLikeNode(object) ? inner[0] : undefined;
  }
  const ofObjects = lists.filter((key) => (object[key] as unknown[]).some(isRecord));
  const key = (lists.length === 1 ? lists : ofObjects.length === 1 ? ofObjects : []).at(0);
  if (key === undefined || (keys.length > 1 && isChildrenKey(key, flags))) return undefined;
  const list = object[key] as unknown[];
  if (ofObjects.length > 0) {
    return isRootOf(object, key) || (isKeyed(object) && isKeyed(list)) ? undefined : key;
  }
  if (!isKeyed(object) || LIST_WORDS.test(squash(key))) return key;
  const arePaths = keys.length === 1 && !!findSeparator(list.map(String), false)?.shared;
  return arePaths || flags.separator !== undefined ? key : undefined;
}

function unwrap(document: unknown, flags: ReadFlags): Content {
  const content: Content = { value: document, keys: [], ignored: [] };
  while (isRecord(content.value) && flags.layout !== 'keys' && !graphOf(content.value)) {
    const key = wrappingKey(content.value, flags);
    if (key === undefined) break;
    content.keys.push(key);
    content.ignored.push(...Object.keys(content.value).filter((other) => other !== key));
    content.value = content.value[key];
  }
  if (isRecord(content.value) && graphOf(content.value)) {
    const lists = ['nodes', 'links' in content.value ? 'links' : 'edges'];
    content.ignored.push(...Object.keys(content.value).filter((key) => !lists.includes(key)));
  }
  return content;
}

export function jsonReadings(text: string, flags: ReadFlags): Readings {
  const file = { text, document: parseJson(text) };
  const { value, keys, ignored } = unwrap(file.document, flags);
  const readings = contentReadings(file, value, flags);
  const place = keys.length > 0 ? [`The nodes are under "${keys.join('.')}".`] : [];
  // Where keys are names, they may repeat, and are read from the text.
  const areNames = readings.claims.some((claim) => claim?.flag === '--layout keys');
  if (!areNames) assertNoRepeatedKey(text);
  return {
    ...readings,
    isJson: true,
    ignored: ignored.map((key) => `${key} (beside the nodes)`),
    syntax: ['The file is JSON.', ...place].join(' '),
  };
}

function contentReadings(file: JsonFile, content: unknown, flags: ReadFlags): Readings {
  if (
    Array.isArray(content) &&
    content.length > 0 &&
    content.every((item) => typeof item === 'string')
  ) {
    const { claim, flat } = pathLines(linesOfStrings(file.text, content), flags);
    return { claims: [claim], flat };
  }
  const noList = (): never => {
    throw badInput(
      'The JSON is neither a list of nodes, nor a node, nor an object whose keys are names.',
    );
  };
  const graph = isRecord(content) ? graphOf(content) : undefined;
  if (graph) return { claims: [claimGraph(file, graph, flags)], flat: noList };
  if (isRecord(content) && flags.layout !== 'keys' && areRecordsByKey(content)) {
    const keys = keysInOrder(file.text, content);
    return objectReadings(
      file,
      keys.map((key) => content[key]),
      flags,
      keys,
    );
  }
  const holdsNode = [content]
    .flat()
    .some((value) => looksLikeNode(value) || hasChildrenKey(value, flags));
  const isNamed =
    flags.layout === 'keys' || (!holdsNode && (!Array.isArray(content) || isKeyed(content)));
  if (!isNamed || flags.children !== undefined || choosesColumns(flags)) {
    return objectReadings(file, [content].flat(), flags);
  }
  return {
    claims: [claimChildLists(file, content, flags), claimKeys(file, content, flags)],
    flat: noList,
  };
}

/** The keys of an object's objects as the text has them. A parsed object sorts those that are numbers. */
function keysInOrder(text: string, object: AnyRow): string[] {
  const strings = text.matchAll(new RegExp(`(${JSON_STRING})(\\s*:\\s*\\{)?`, 'g'));
  const keys = Array.from(strings, ([, key, opens]) => (opens ? (JSON.parse(key) as string) : []));
  return [...new Set(keys.flat())].filter((key) => Object.hasOwn(object, key));
}

function linesOfStrings(text: string, strings: string[]): Line[] {
  let [position, line] = [0, 1];
  return strings.map((string) => {
    const found = text.indexOf(JSON.stringify(string), position);
    if (found >= 0) {
      [position, line] = [found, line + occurrences(text.slice(position, found), '\n')];
    }
    return { line, indent: '', text: string.trim() };
  });
}
