import { commandOn, commandOnDatabase, printed, refusal } from '../support/command-on';
import { family, idAndName, testIf, useDatabase } from '../support/database';

const db = useDatabase();

test.each(['json', 'csv'])(
  'an export as %s imports back to the same tree, and names stay text',
  async (format) => {
    const { load, run } = commandOnDatabase(db);
    const names = [
      '=1+1',
      "'=quoted",
      '-5',
      '@x',
      ' padded ',
      'a,b;"c"\r\nd',
      '\u001b[2J',
      '"]-->x["<b>',
      '北京 😀',
      'NULL',
    ];
    const ids = ['007', '7', 'a', 'A', '0', 'NULL', "o'", '=x', '?', '-1'];
    const nodes = names.map((name, at) => ({
      id: ids[at],
      parent: ids[at - 1 - (at % 3)] ?? null,
      name,
    }));
    const [first, second] = [db.tableName(), db.tableName()];
    await load(first, 'a.json', JSON.stringify(nodes));
    const exported = (await run('export', '--table', first, '--format', format)).stdout;
    expect((await load(second, `b.${format}`, exported)).status).toBe(0);
    const json = (await run('export', '--table', second)).stdout;
    expect(json).toBe((await run('export', '--table', first)).stdout);
    for (const name of names) expect(json).toContain(JSON.stringify(name));

    if (format === 'csv') expect(exported).not.toMatch(/(^|,)"?[=@+]/m);
    else {
      expect((await run('print', '--table', first)).stdout).not.toContain('\u001b');
      const [, ...edges] = (await run('export', '--table', first, '--format', 'mermaid')).stdout
        .trimEnd()
        .split('\n');
      expect(
        edges.filter((line) => /^ {2}(n\d+ --> )?n\d+\["[^"<>[\]]+"\]$/.test(line)),
      ).toHaveLength(10);
    }
  },
);

/** A table with a column `value` of this type, and one root for each of the values. */
async function tableOf(type: string, values: unknown[] = []) {
  const tree = await db.createTree({}, (table) => {
    idAndName(table);
    table.specificType('value', type);
  });
  for (const value of values) {
    await tree.insert({ name: 'n', value: db.knex.raw('?', [value as string]) });
  }
  const asText = { postgres: 'value::text', mysql: 'hex(value)', sqlite: 'value' }[family];
  const stored = () => tree.fullTree().select(db.knex.raw(`${asText} as text`));
  return { ...commandOn(db, tree.config.table), stored };
}

describe.each(['json', 'csv'])('through a %s export', (format) => {
  async function expectRoundTrip(type: string, values: unknown[], others: unknown[]) {
    const source = await tableOf(type, values);
    const { stdout } = await source.run(['export', '--format', format]);
    const [empty, filled] = [await tableOf(type), await tableOf(type, others)];
    expect(await empty.load(stdout)).toMatchObject({ status: 0 });
    expect(await empty.stored()).toEqual(await source.stored());
    expect(await filled.load(stdout, '--merge')).toMatchObject({ status: 0 });
    expect(await filled.stored()).toEqual(await source.stored());
    return { source, stdout };
  }

  test('a JSON column keeps its strings, numbers and booleans apart', async () => {
    const values = ['"123"', '"true"', '"hello"', '""', '12', 'true', '[1]', '{"a":1}'];
    await expectRoundTrip(
      family === 'postgres' ? 'jsonb' : 'json',
      values,
      values.map(() => '[]'),
    );
  });

  testIf(family === 'mysql')('a BIT column keeps its bits', async () => {
    const { source, stdout } = await expectRoundTrip('bit(32)', [0, 1, 70_000], [5, 5, 5]);
    expect(await source.load(stdout, '--merge')).toMatchObject(printed('0 updated'));
    expect(await source.load('id,parent_id,name,value\n9,,x,1\n')).toMatchObject(refusal(/Base64/));
  });
});
