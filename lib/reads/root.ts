import { optionalNodeKey } from '../input/node-key';
import type { TreeContext } from '../queries/context';
import { firstRow } from '../rows/read-values';
import type { AnyRow } from '../types';
import { ancestors } from './ancestors';
import { roots } from './roots';

export async function root(context: TreeContext, node?: unknown): Promise<AnyRow | undefined> {
  // Unlike `ancestors`, this takes no list.
  const key = optionalNodeKey(node, context.config);
  return firstRow(key ? ancestors(context, node, { includeSelf: true }) : roots(context));
}
