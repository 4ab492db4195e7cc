import { truncateSync } from 'node:fs';
import { join } from 'node:path';
import { readFileTree } from '../../lib/cli/reading';
import type { ReadFlags } from '../../lib/cli/reading/sheet';
import { useFiles } from '../support/files';
import { failsWith } from '../support/shapes';

const { folder, read, shapeOf } = useFiles();

const SHAPE = 'Café(€uro(x)) B';
const CSV = 'id,parent_id,name\n3,2,x\n1,,Café\n2,1,€uro\n4,,B\n';
const utf16 = (text: string) => Buffer.from(text, 'utf16le');
/** In a code page that has the euro sign here, and is otherwise Latin-1. */
const withEuroAt = (byte: string) => Buffer.from(CSV.replace('€', byte), 'latin1');

test.each<[string, string | Buffer, ReadFlags?]>([
  ['clean.csv', CSV],
  ['bom.csv', `\ufeff${CSV}`],
  ['utf16.csv', utf16(`\ufeff${CSV}`)],
  ['mark-over-flag.csv', utf16(`\ufeff${CSV}`).swap16(), { encoding: 'windows-1252' }],
  ['utf16be-unmarked.csv', utf16(CSV).swap16(), { encoding: 'utf-16be' }],
  ['ansi.csv', withEuroAt('\x80'), { encoding: 'CP1252' }],
  ['latin9.csv', withEuroAt('\xa4'), { encoding: 'iso-8859-15' }],
  [
    'json-by-another-name.csv',
    JSON.stringify(
      [{ name: 'Café', children: [{ name: '€uro', children: ['x'] }] }, { name: 'B' }],
      null,
      1,
    ),
  ],
  ['hash.csv', '#,name,code\n1.,Café,7\n1.1,€uro,8\n1.1.2.,x,9\n2.,B,5\n'],
  ['hash-no.csv', '#No,name\n1,Café\n1.1,€uro\n1.1.1,x\n2,B\n'],
  ['semicolons.csv', `sep=;\r\n${CSV.replaceAll(',', ';').replaceAll('\n', '\r\n')}`],
  ['tabs.txt', CSV.replaceAll(',', '\t').replace(/^(?=.)/gm, '\t')],
  ['mac.csv', CSV.replaceAll('\n', '\r')],
  ['blank-rows.csv', CSV.replaceAll('\n', '\n\n,,\n')],
  ['title.csv', `My tree, "final"; v2\n# id,parent_id,name\n\n${CSV}`],
  ['headers.csv', CSV.replace('id,parent_id,name', ' ID , Parent ID ,"NAME"')],
  ['zero.csv', CSV.replaceAll(',,', ',0,')],
  ['null.csv', CSV.replaceAll(',,', ',NULL,')],
  ['floats.csv', CSV.replace(/,(\d),/g, ',$1.0,')],
  ['self.csv', CSV.replace(/(\d),,/g, '$1,$1,'), { rootValue: 'self' }],
  ['real-zero.csv', CSV.replaceAll('1', '0')],
  ['codes.csv', CSV.replace('id,parent_id', 'Code,Parent Code')],
  [
    'flags.csv',
    CSV.replace('id,parent_id,name', 'no,boss,who'),
    { id: 'no', parent: 'Boss', name: 'who' },
  ],
  ['by-name.csv', 'name,parent\nCafé,\n€uro,Café\nx,€uro\nB,\n'],
  ['path.csv', 'Path,size\nCafé > €uro > x,1\nB,2\n'],
  ['levels.csv', 'Level 1,Level 2,Level 3\nCafé,€uro,x\nCafé,,\nB,,\n'],
  ['outline.csv', 'a,b,c\nCafé,,\n,€uro,\n,,x\nB,,\n', { levels: ['a', 'b', 'c'] }],
  ['paths.txt', '# comment\n/Café/€uro/x\n\n/B/\n'],
  ['numbered.txt', 'Title\n1 - Café\n2 - Café > €uro\n3 - Café > €uro > x\n4 - B\n'],
  [
    'nested.json',
    '[{"name":"Café","children":[{"name":"€uro","children":[{"name":"x"}]}]},{"name":"B","children":null}]',
  ],
  [
    'wrapped.json',
    '{"version":2,"items":[{"name":"Café","kids":[{"name":"€uro","kids":[{"name":"x"}]}]},{"name":"B"}]}',
    { children: 'kids' },
  ],
  [
    'flat.json',
    '[{"id":3,"parentId":2,"name":"x"},{"id":1,"name":"Café"},{"id":2,"parentId":1,"name":"€uro"},{"id":4,"parentId":0,"name":"B"}]',
  ],
  ['alike.txt', 'Café\nCafe\u0301\u00a0>\u00a0€uro > x\nB\n'],
  ['fenced.csv', `\`\`\`csv\n${CSV}\`\`\`\n`],
  ['paths.json', '["Café/€uro/x","B"]'],
])('%s gives the tree', async (...[name, content, flags]) => {
  expect(await shapeOf(name, content, flags)).toBe(SHAPE);
});

test('ids keep their leading zeros, and all their digits', async () => {
  expect((await read('a.csv', 'id,parent\n007,\n7,007\n')).ids).toEqual(['007', '7']);
  expect((await read('a.json', '[{"id":9007199254740993,"children":[{"id":1}]}]')).ids).toEqual([
    '9007199254740993',
    '1',
  ]);
});

test('text that does not decode is refused, and a replacement character is not', async () => {
  const advice = /^Line 3 is not UTF-8\. .*--encoding, such as windows-1252/;
  await failsWith(read('a.csv', withEuroAt('\x80')), 'INVALID_INPUT', advice);
  await failsWith(read('a.csv', utf16(CSV)), 'INVALID_INPUT', /--encoding/);
  await failsWith(
    read('a.csv', withEuroAt('\xff'), { encoding: 'shift_jis' }),
    'INVALID_INPUT',
    /is not SHIFT_JIS/,
  );
  await failsWith(read('a.csv', CSV, { encoding: 'klingon' }), 'INVALID_INPUT', /Unknown encoding/);
  expect(await shapeOf('a.txt', 'a\n  \ufffd\n')).toBe('a(\ufffd)');
});

test.each<[string, string, ReadFlags]>([
  ['a.csv', CSV, { children: 'nosuch' }],
  ['a.csv', CSV, { separator: ';' }],
  ['a.csv', CSV, { layout: 'flat', parent: 'parent_id' }],
  ['a.csv', 'path\na/b\na/c\n', { rootValue: 'x' }],
  ['a.csv', 'L1,L2\na,b\n', { separator: '/' }],
  ['a.csv', 'parent,child,note\na,b,c\n', { layout: 'edges', id: 'note' }],
  ['a.txt', 'a\n  b\n', { children: 'kids' }],
  ['a.txt', 'a\n  b\n', { layout: 'outline', separator: '/' }],
  ['a.json', '[{"id":1},{"id":2,"parent":1}]', { children: 'kids' }],
  ['a.json', '[{"id":1,"children":[{"id":2}]}]', { rootValue: '0' }],
  ['a.json', '{"a":{"b":{}}}', { name: 'title' }],
  ['a.json', '["a/b","a/c"]', { id: 'code' }],
])('a flag that the reader has no use for is refused: %s, %j, %j', (name, content, flags) =>
  failsWith(
    read(name, content, flags),
    'INVALID_INPUT',
    /has no use|Leave out --id|There is no column|No node has/,
  ),
);

test.each<[RegExp, string, string | Buffer]>([
  [/Line 7 has the duplicate id 3, which is on line 3/, 'a.csv', `title\n${CSV}3,,again\n`],
  [
    /Line 5 names a missing parent.* 9\./,
    'a.csv',
    'id,parent,name\r\n1,,"two\r\nlines"\r\n\r\n2,9,x\r\n',
  ],
  [/Line 2 is in a cycle of parents: 3 → 2 → 1 → 3/, 'a.csv', CSV.replace('1,,', '1,3,')],
  [/Line 6 has no id/, 'a.csv', `${CSV},1,x\n`],
  [/Line 6 has 4 cells/, 'a.csv', `${CSV}5,1,Smith, Jo\n`],
  [/Line 6 has 1 cell/, 'a.csv', `${CSV}Total: 4\n`],
  [/Line 6 is a row of totals/, 'a.csv', `${CSV}Total,,\n`],
  [/Line 2 is a row of totals/, 'a.json', '[{"id":1},{"id":2,"parent":1},\n{"id":"Total"}]'],
  [/Line 2 is a row of totals/, 'a.json', '[{"id":1,"children":[{"id":2}]},\n{"id":"Total"}]'],
  [/Line 4 is a row of totals/, 'a.csv', 'kind,id,parent\nx,1,\nx,2,1\nall,Total,\n'],
  [/Line 3 has no id/, 'a.txt', '1 - A\n2 - B\nB > C\n'],
  [/Line 4 is not valid JSON/, 'a.json', '[\n{"id":1},\n{"id":2},\n]'],
  [/Line 6 has a quote/, 'a.csv', `${CSV}5,1,"open\n6,1,x\n`],
  [/Nothing nests.*no, boss.*--parent/, 'a.csv', 'no,boss\n1,\n'],
  [/Several columns could be the parent/, 'a.csv', 'id,parent a,parent b\n1,,\n'],
  [/Line 3 has the duplicate path/, 'a.csv', 'path,size\nA/B,1\nA/B,2\n'],
  [/Line 2 has nothing under "L2"/, 'a.csv', 'L1,L2,L3\nA,,C\n'],
  [/Line 2 has an empty name/, 'a.txt', 'A > B\nA >  > C\n'],
  [
    /Line 4 has the duplicate id 1, which is on line 2/,
    'a.json',
    '[\n{"id":1,"meta":{"a":"{"},\n"children":[\n{"id":1}]}]',
  ],
  [/Line 2 is not valid JSON/, 'a.json', '[\n{"id":1,}]'],
  [/--children nodes/, 'a.json', '[{"name":"a","nodes":[{"name":"b"}]}]'],
  [/Line 6 is not UTF-8/, 'a.csv', Buffer.concat([Buffer.from(CSV), Buffer.from([0xe9])])],
  [/workbook/, 'a.xlsx', Buffer.from('504b0304140000000800b5', 'hex')],
  [
    /holds a list, which is no object/,
    'a.csv',
    '[\n {"no":1,"team":[\n  [{"no":2}],\n  {"no":3,"team":[]}\n ]}\n]',
  ],
  [/Line 2 is not valid JSON/, 'a.txt', '{\n  a: {\n    b: 1\n  }\n}\n'],
  [/not valid JSON/, 'a.txt', '// menu\n[\n  "a",\n  "b"\n]\n'],
  [/parents in "parent_id", but no column of ids/, 'a.csv', 'name,parent_id\nOak,null\nRed,1\n'],
  [/Line 1 repeats the key "name"/, 'a.json', '[{"name":"a","name":"b"}]'],
  [/empty/, 'a.csv', '\n'],
  [/no rows/, 'a.csv', 'id,parent\n'],
])('refused: %p', (message, name, content) =>
  failsWith(read(name, content), 'INVALID_INPUT', message),
);

test('a file beyond the limits is refused', async () => {
  await failsWith(
    read('long.csv', `id,parent\n${'1,\n'.repeat(3_000_001)}`),
    'LIMIT_EXCEEDED',
    /^(?!.*MB).*more than 3,000,000 rows/,
  );
  truncateSync(join(folder, 'long.csv'), 2 ** 28 + 1);
  await failsWith(
    readFileTree(join(folder, 'long.csv'), {}),
    'LIMIT_EXCEEDED',
    /^(?!.*rows).*more than 256 MB/,
  );
});
