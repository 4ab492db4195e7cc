import type { AnyRow, NestedSetRepository } from 'knex-nested-set';

export interface Shape {
  name: string;
  children: Shape[];
}

/** Reads 'a(b) c(d e)' as two roots with their children. */
export function parseShape(text: string): Shape[] {
  const levels: Shape[][] = [[]];
  for (const token of text.match(/[()]|[^\s()]+/g) ?? []) {
    if (token === '(') levels.push(levels.at(-1)!.at(-1)!.children);
    else if (token === ')') levels.pop();
    else levels.at(-1)!.push({ name: token, children: [] });
  }
  return levels[0];
}

export function printShape(nodes: readonly { name?: unknown; children: unknown[] }[]): string {
  return nodes
    .map(({ name, children }) =>
      children.length > 0 ? `${name}(${printShape(children as Shape[])})` : name,
    )
    .join(' ');
}

/** Inserts a shape node by node, and gives the rows by name. */
export async function plant(
  tree: NestedSetRepository,
  text: string,
  values: (name: string) => AnyRow = () => ({}),
) {
  const rows: Record<string, AnyRow> = {};
  const grow = async (nodes: Shape[], parent: AnyRow | null) => {
    for (const { name, children } of nodes) {
      rows[name] = await tree.insert({ name, ...values(name) }, { parent });
      await grow(children, rows[name]);
    }
  };
  await grow(parseShape(text), null);
  return rows;
}

export const idByLetter = (name: string) => ({ id: name.toLowerCase().charCodeAt(0) - 96 });

/** The tree as text. It also insists that the tree is valid. */
export async function shapeOf(tree: NestedSetRepository) {
  expect(await tree.validate()).toEqual({ valid: true, problems: [] });
  return printShape(await tree.nested());
}

export async function names(rows: PromiseLike<AnyRow[]> | AnyRow[]) {
  return (await rows).map((row) => row.name).join(' ');
}

export function failsWith(
  work: PromiseLike<unknown> | (() => unknown),
  code: string,
  message: string | RegExp = '',
) {
  const outcome = (async () => (typeof work === 'function' ? work() : work))();
  return expect(outcome).rejects.toMatchObject({
    name: 'NestedSetError',
    code,
    message: expect.stringMatching(message),
  });
}

/** Not `toThrow`: a native driver's errors belong to whichever test file loaded it first. */
export async function databaseRefuses(work: PromiseLike<unknown>, message: RegExp) {
  const error = await work.then(
    () => undefined,
    (reason) => reason,
  );
  expect(error?.message).toMatch(message);
  expect(error.name).not.toBe('NestedSetError');
}

/** Nested values for one chain, n0 to n(length − 1). */
export function chain(length: number, values: (at: number) => AnyRow = () => ({})) {
  let children: AnyRow[] = [];
  for (let at = length - 1; at >= 0; at -= 1) {
    children = [{ name: `n${at}`, ...values(at), children }];
  }
  return children;
}
