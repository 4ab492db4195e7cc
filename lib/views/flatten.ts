import { flattenList } from '../input/nested-list';
import { withoutKeys } from '../input/node';

type WithoutChildren<Node> = { [Key in keyof Node as Exclude<Key, 'children'>]: Node[Key] };

/** Copies of the rows in preorder, without `children`. */
export function flatten<Node extends object>(nested: readonly Node[]): WithoutChildren<Node>[] {
  return flattenList(nested).entries.map(
    (entry) => withoutKeys(entry, (key) => key === 'children') as WithoutChildren<Node>,
  );
}
