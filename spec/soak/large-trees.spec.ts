import { commandOnDatabase } from '../support/command-on';
import { STRUCTURES, useDatabase } from '../support/database';
import { chain } from '../support/shapes';

const db = useDatabase();

describe.each(STRUCTURES)('%s', (_, structure) => {
  test('a 10,000-deep chain inserts, rebuilds, nests and lists all its ancestors', async () => {
    const tree = await db.createTree(structure);
    await tree.insertTree(chain(10_000, (at) => ({ id: at + 1 })));
    expect(await tree.rebuild()).toBe(10_000);
    expect(await tree.validate()).toMatchObject({ valid: true });
    expect(await tree.ancestors(10_000).pluck('id')).toEqual(
      Array.from({ length: 9999 }, (_, at) => at + 1),
    );
    expect((await tree.ancestorsOfMany([10_000])).get(10_000)).toHaveLength(9999);
    let [deepest] = await tree.nested();
    while (deepest.children.length > 0) [deepest] = deepest.children;
    expect(deepest).toMatchObject({ name: 'n9999', depth: 9999 });
    expect((await tree.selectOptions()).at(-1)).toEqual({
      value: 10_000,
      label: 'n9999',
      depth: 9999,
    });
    expect(await tree.stats()).toMatchObject({ nodes: 10_000, roots: 1, maxDepth: 9999 });
  });
});

test('a 10,000-deep chain imports and exports', async () => {
  const { load, run } = commandOnDatabase(db);
  const [first, second] = [db.tableName(), db.tableName()];
  const csv = `id,parent_id\n${Array.from({ length: 10_000 }, (_, at) => `${at + 1},${at || ''}\n`).join('')}`;
  await load(first, 'a.csv', csv);
  expect(
    (await load(second, 'b.json', (await run('export', '--table', first)).stdout)).stdout,
  ).toContain('10,000 levels');
  expect((await run('export', '--table', second, '--format', 'csv')).stdout).toBe(csv);
});
