import { columnAccount } from '../../lib/cli/reading/account';
import type { ReadFlags } from '../../lib/cli/reading/sheet';
import { useFiles } from '../support/files';
import { failsWith } from '../support/shapes';

const { read, shapeOf } = useFiles();
const summaryOf = async (...args: Parameters<typeof read>) =>
  (await read(...args)).summary.join('\n');

test('the layout, its columns, the separators and the header are told', async () => {
  expect(await summaryOf('a.csv', 'Stock\npath;size\nA/B;1\nA/C;2\n')).toMatch(
    /paths in "path", split at "\/"[^]*semicolons[^]*line 2/,
  );
});

test.each<[string, string, string | undefined]>([
  ['a.csv', 'Stock\npath;size\nA/B;1\n# later\nA/C;2\n', '2 lines: 1 ("Stock"), 4 (comment).'],
  [
    'a.csv',
    'id,parent,note\r1,,"a\rb"\r,,\rid,parent,note\r2,1,"c\n\nd"',
    '1 line: 5 ("id,parent,note").',
  ],
  ['a.csv', 'id,parent,note\r\n1,,"a\r\nb"\r\n\r\n2,1,\r\n', undefined],
  ['a.txt', 'A > B\nA > C\nA > B\n', '1 line: 3 ("A > B").'],
  ['a.md', '```\nPlan\n- a\n  - b\n```\n', '3 lines: 1 ("```"), 2 ("Plan"), 5 ("```").'],
  [
    'a.txt',
    `a\n${'# x\n'.repeat(7)}  b\n`,
    '7 lines: 2 (comment), 3 (comment), 4 (comment), 5 (comment), 6 (comment), ….',
  ],
])('each line is a node, the header, or skipped: %s, %j', async (name, content, skipped) => {
  expect(/Skipped (.*)/.exec(await summaryOf(name, content))?.[1]).toBe(skipped);
});

test.each<[string, string, string, ReadFlags?]>([
  [
    'a.csv',
    'id,up,name\n1,,a\n2,1,b\n',
    'Stored: "id", "name". Used for the shape: "up".',
    { parent: 'up' },
  ],
  [
    'a.csv',
    'no,text\n1,a\n1.1,b\n',
    'Stored: "no", "text". Used for the shape: "no".',
    { path: 'no', name: 'text' },
  ],
  ['a.csv', 'path,name\na,a\na/b,b\n', 'Stored: "name". Used for the shape: "path".'],
  [
    'a.json',
    '{"v":2,"items":[{"name":"a","children":[{"name":"b"}]}]}',
    'Stored: "name". Used for the shape: "children". Dropped: "v (beside the nodes)".',
  ],
  [
    'a.json',
    '{"nodes":[{"id":1},{"id":2}],"links":[{"from":1,"to":2,"weight":3}]}',
    'Stored: "id". Used for the shape: "links.from", "links.to". Dropped: "links.weight".',
  ],
])(
  'each column is stored, used for the shape, or dropped: %s, %j',
  async (...[name, content, expected, flags]) => {
    const tree = await read(name, content, flags);
    expect(columnAccount(tree, tree.fields).join(' ')).toBe(expected);
  },
);

test.each<[RegExp, string, string, string?]>([
  [
    /2 rows, first on line 3, .*filled from the row above/,
    'L1,L2\nA,x\n,y\nB,z\n,w\n',
    'A(x y) B(z w)',
  ],
  [/2 rows, .*filled/, 'L1,L2,L3\nA,x,1\n,,2\nA,y,3\n,,4\nA,z,5\n', 'A(x(1 2) y(3 4) z(5))'],
  [
    /1 row, first on line 4, .*without a group is a root/,
    'L1,L2\nA,x\nB,y\n,z\nA,w\n',
    'A(x w) B(y) z',
  ],
  [/without a group/, 'L1,L2\nThé,x\nB,y\n,z\nThe\u0301,w\n', 'Thé(x w) B(y) z'],
  [/1 row, .*without a group/, 'L1,L2,L3\n,,z\nA,x,1\nB,y,2\nA,w,3\n', 'z A(x(1) w(3)) B(y(2))'],
  [/1 row, first on line 3, "N\/A" is taken for an empty cell/, 'L1,L2\nA,x\nB,N/A\n', 'A(x) B'],
  [/2 rows, first on line 2, "0" is taken for no parent/, 'id,parent\n1,0\n2,0\n3,2\n', '1 2(3)'],
  [/1 row, first on line 3, the parent is spelt unlike/, 'id,parent\n1,\n2,1.0\n', '1(2)'],
  [
    /1 row, first on line 3, the parent is found by its "name"/,
    'id,name,parent\n1,a,\n2,b,a\n',
    'a(b)',
  ],
  [/1 row, first on line 2, .*its own parent/, 'id,parent\n1,1\n2,1\n', '1(2)'],
  [/imply 2 nodes, first on line 2/, 'path\nA/B/C\n', 'A(B(C))'],
  [
    /Quoted cells go on over 2 more lines, first on line 3/,
    'id,parent,name\n1,,"a\n2,1,b\n3,1,c"\n',
    'a\n2,1,b\n3,1,c',
  ],
  [/imply 1 node/, 'parent,child\na,b\n', 'a(b)'],
  [/1 row, first on line 3, .*one space off/, '- a\n   - b\n  - c\n', 'a(b c)', 'a.md'],
])('a guess is told with its count: %p', async (...[guess, content, shape, name = 'a.csv']) => {
  expect(await summaryOf(name, content)).toMatch(guess);
  expect(await shapeOf(name, content)).toBe(shape);
});

test('a row that lacks only a part of its group is refused where the others state theirs', () =>
  failsWith(
    read('a.csv', 'L1,L2,L3\nA,x,1\nA,x,2\n,y,3\n'),
    'INVALID_INPUT',
    /Line 4 has nothing under "L1"/,
  ));

test.each<[string, ReadFlags]>([
  ['Oak;Q1\nRed;Q1.10\nPin;Q1.10.20\nElm;Q2\n', { path: 'Q1' }],
  ['Pin;Q1.10.20\nOak;Q1\nRed;Q1.10\nElm;Q2\n', { path: 'Q1.10.20' }],
  ['Oak,Red\nOak,Live\nElm,Wych\n', { levels: ['Oak', 'Red'] }],
  ['Red,Oak\nPin,Red\nLive,Oak\nBur,Oak\n', { id: 'Red', parent: 'Oak' }],
])(
  'a first line that the others show to be data is no header, with or without flags: %j',
  async (content, flags) => {
    await failsWith(read('a.csv', content), 'INVALID_INPUT', 'no header');
    await failsWith(read('a.csv', content, flags), 'INVALID_INPUT', 'no header');
  },
);

test.each<[string, ReadFlags]>([
  ['0,1\n1,\n2,1\n', { id: '0', parent: '1' }],
  ['Unit,Team\n1,2\n1,Team\n', { levels: ['Unit', 'Team'] }],
  ['H1,H2\n1,2\nH10,H11\nH10,H12\n', { levels: ['H1', 'H2'] }],
  ['Account,Rollup\n1,\n2,1\nAccount,1\nCash,Account\n', { id: 'Account', parent: 'Rollup' }],
  ['col1,col2\n1,\n2,1\n', { id: 'col1', parent: 'col2' }],
  ['Group 1,Group 2,2020\n1,2,2020\n', { levels: ['Group 1', 'Group 2'] }],
])('a header may have numbers, and the text of a value: %j', async (content, flags) => {
  expect(await shapeOf('a.csv', content, flags)).toMatch(/^1\(2\b/);
});
