import type { ReadFlags } from '../../lib/cli/reading/sheet';
import { useFiles } from '../support/files';
import { failsWith } from '../support/shapes';

const { read, shapeOf } = useFiles();
const json = (value: unknown) => JSON.stringify(value, null, 1);

type Case = [name: string, content: string, shape: string, flags?: ReadFlags];

const SHAPE = 'Oak(Red(Pin) Live) Elm';

describe.each<[string, Case[]]>([
  [
    'an outline',
    [
      ['tabs.txt', 'Oak\n\tRed\n\t\tPin\n\tLive\nElm\n', SHAPE],
      ['shifted.txt', '  Oak\n     Red\n       Pin\n     Live\n  Elm\n', SHAPE],
      ['bullets.md', '# Trees\n\n- Oak\n  * Red\n    + Pin\n  * Live\n- Elm\n', SHAPE],
      ['ordered.md', '1. Oak\n   a. Red\n      1. Pin\n   b. Live\n2. Elm\n', SHAPE],
      ['headings.md', '# Oak\n## Red\n- Pin\n## Live\n# Elm\n', SHAPE],
      ['links.md', '- [Oak](oak.md)\n  - [Red](red.md)\n- Elm\n', 'Oak(Red) Elm'],
      ['dashes.txt', 'Oak\n- Red\n-- Pin\n- Live\nElm\n', SHAPE],
      ['groups.txt', 'Oak\n- Red\n- Live\nElm\n- Wych\n', 'Oak(Red Live) Elm(Wych)'],
      ['drawing.txt', 'Oak\n├── Red\n│   └── Pin\n└── Live\nElm\n', SHAPE],
      ['ascii.txt', 'Oak\n|-- Red\n|   `-- Pin\n`-- Live\nElm\n\n2 directories, 3 files\n', SHAPE],
      [
        'windows.txt',
        'Folder PATH listing\nC:.\n|   a\n+---src\n|   \\---lib\n|           b\n\\---test\n        c\n',
        'C:.(a src(lib(b)) test(c))',
      ],
      ['deep.txt', 'a\n|-- b\n|   |-- c\n|   |   `-- d\n|   `-- e\n`-- f\n', 'a(b(c(d) e) f)'],
      ['maven.txt', 'Oak\n+- Red\n|  \\- Pin\n\\- Live\nElm\n', SHAPE],
      ['underlined.md', 'Oak\n===\nRed\n---\nLive\n----\n', 'Oak(Red Live)'],
      ['slash.md', '- Oak\n    - Red / Black\n', 'Oak(Red / Black)'],
      ['repeats.txt', 'Oak\n  Other\n  Other\nElm\n  Other\n', 'Oak(Other Other) Elm(Other)'],
    ],
  ],
  [
    'a numbered outline',
    [
      ['plain.txt', '1 Oak\n1.1 Red\n1.1.1 Pin\n1.2 Live\n2 Elm\n', SHAPE],
      ['dots.txt', 'Plan\n1. Oak\n  1.1. Red\n    1.1.1. Pin\n  1.2. Live\n2. Elm\n', SHAPE],
      ['zeros.txt', '1.0\tOak\n1.1\tRed\n1.1.1\tPin\n1.2\tLive\n2.0\tElm\n', SHAPE],
      ['column.csv', 'WBS,name\n1,Oak\n1.1,Red\n1.1.1,Pin\n1.2,Live\n2,Elm\n', SHAPE],
    ],
  ],
  [
    'paths',
    [
      ['lines.csv', 'Oak\nOak > Red > Pin\n"Oak > Live"\nElm\n', SHAPE],
      ['commas.csv', 'Oak\nOak > Red, Black\nElm\n', 'Oak(Red, Black) Elm'],
      ['column.csv', 'Category\nOak > Red > Pin\nOak > Live\nElm\n', SHAPE],
      ['named-path.csv', 'Oak\nOak > Red\nPath\nPath > Old\n', 'Oak(Red) Path(Old)'],
      ['indented.txt', 'Oak\n  Oak > Red\n    Oak > Red > Pin\n  Oak > Live\nElm\n', SHAPE],
      ['stray.txt', 'Oak\nOak > Red\nOak > Red > Pin\nOak > Live\n Elm\n', SHAPE],
      ['bullets.md', '- Oak > Red > Pin\n- Oak > Live\n- Elm\n', SHAPE],
      ['colons.txt', 'Oak\nOak:Red\nOak:Red:Pin\nOak:Live\nElm\n', SHAPE],
      ['urls.txt', 'https://x.test/\nhttps://x.test/a/b\n', 'https://x.test(a(b))'],
      ['maps.txt', 'a/x\na/x.map\na/y\na/y.map\n', 'a(x x.map y y.map)'],
      ['total.csv', 'path,n\nTotal/A,1\nTotal/B,2\nTotal,3\n', 'Total(A B)'],
      ['files.txt', 'a.txt\na.md\nb/c.txt\nb/c.md\n', 'a.txt a.md b(c.txt c.md)'],
      ['ledger.csv', 'kind,full\nx,A:B:C/D\nx,A:E\ny,F:G\n', 'A(B(C/D) E) F(G)', { path: 'full' }],
      ['dotted.csv', 'id,size\nos,\nos.fs,\nos.fs.read,3\nos.net,4\n', 'os(fs(read) net)'],
      ['titled.csv', 'sep=,\nSizes,\nWhat,Amount\nid,size\nos,\nos.fs,3\nos.net,4\n', 'os(fs net)'],
      ['sep.csv', 'sep=;\nOak\nOak > Red\n', 'Oak(Red)'],
      ['given.csv', 'id,size\nos,\nos~fs,3\n', 'os(fs)', { separator: '~' }],
      ['codes.csv', 'no,name\n4,Oak\n41,Red\n4105,Pin\n42,Live\n5,Elm\n', SHAPE, { path: 'no' }],
      ['parents.csv', 'name,path\nPin,Oak/Red\nOak,\nRed,Oak\nLive,Oak\nElm,\n', SHAPE],
      ['ancestry.csv', 'id,ancestry,name\n1,,Oak\n2,1,Red\n3,1/2,Pin\n4,1,Live\n5,,Elm\n', SHAPE],
    ],
  ],
  [
    'links',
    [
      ['staff.csv', 'staff_id,team_id,name,manager_id\n1,7,A,\n2,7,B,1\n3,8,C,2\n', 'A(B(C))'],
      ['reports.csv', 'id,name,Reports To\n1,A,\n2,B,A\n3,C,A\n', 'A(B C)'],
      [
        'staff.json',
        json([
          { id: 1, name: 'A', reportsTo: null },
          { id: 2, name: 'B', reportsTo: 1 },
        ]),
        'A(B)',
      ],
      ['names.csv', 'Shelf ID,Name,Parent shelf\n5,Oak,\n6,Red,Oak\n', 'Oak(Red)'],
      ['self.csv', 'id,name,parent\n5,Oak,5\n6,Red,5\n', 'Oak(Red)'],
      ['sum.csv', 'code,parent\n1,Total\n11,1\nTotal,Total\n', 'Total(1(11))'],
      ['menus.csv', 'id,parent_id,menu_name,name\n1,0,x,a\n1,0,y,c\n', 'a c'],
      ['kinds.csv', 'id,parent_id,category,name\n1,,x,a\n2,1,x,b\n1,,y,c\n2,1,y,d\n', 'a(b) c(d)'],
      ['roles.csv', 'Employee,Manager,Role\nA,,Chief\nB,A,Manager\nC,B,Clerk\n', 'A(B(C))'],
      ['forests.csv', 'ID,PARENT_ID,ORG,NAME\n1,,x,a\n1,,y,c\n2,1,x,b\n2,1,y,d\n', 'a(b) c(d)'],
      ['edges.csv', 'parent,child\nOak,Red\nRed,Pin\nOak,Live\n', 'Oak(Red(Pin) Live)'],
      ['rooted.csv', 'parent,child\n,Oak\nOak,Red\n', 'Oak(Red)'],
      ['ids.csv', 'source_id,target_id\n1,2\n1,3\n3,4\n', '1(2 3(4))'],
      ['zero.csv', 'source,target\n0,1\n0,2\n', '0(1 2)'],
      ['accents.csv', 'parent,child\nA,Café\nCafe\u0301,x\n', 'A(Café(x))'],
      ['upwards.csv', 'from,to\n2,1\n3,1\n4,3\n', '1(2 3(4))'],
      [
        'graph.json',
        json({
          nodes: [{ id: 'a' }, { id: 'b' }, { id: 'c' }],
          links: [{ source: 'a', target: 'c' }],
        }),
        'a(c) b',
      ],
      [
        'indexes.json',
        json({ nodes: [{ name: 'a' }, { name: 'b' }], edges: [{ from: 0, to: 1 }] }),
        'a(b)',
      ],
      ['by-id.json', json({ 7: { name: 'a', parent: 9 }, 9: { name: 'b', parent: null } }), 'b(a)'],
      [
        'key-order.json',
        '{"7":{"name":"b","parent":3},"3":{"name":"a"},"5":{"name":"c","parent":3}}',
        'a(b c)',
      ],
      ['table.md', '| id | parent | name |\n|---|---|---|\n| 1 | | a |\n| 2 | 1 | b |\n', 'a(b)'],
    ],
  ],
  [
    'lists of child ids',
    [
      [
        'ids.json',
        json([
          { id: 3, name: 'c' },
          { id: 1, name: 'a', childIds: [2, 3] },
          { id: 2, name: 'b', childIds: [] },
        ]),
        'a(b c)',
      ],
      [
        'children.json',
        json([
          { id: 'x', children: ['y'] },
          { id: 'y', children: null },
        ]),
        'x(y)',
      ],
      ['by-id.json', json({ 1: { name: 'a', children: [2] }, 2: { name: 'b' } }), 'a(b)'],
      [
        'names.json',
        json([{ name: 'a', children: ['b'] }, { name: 'b', children: ['c'] }, { name: 'c' }]),
        'a(b(c))',
      ],
      ['leaves.json', json([{ name: 'a', children: ['b', 'c'] }]), 'a(b c)'],
      ['bars.csv', 'id,name,children\n1,a,3|2\n2,b,\n3,c,\n', 'a(c b)'],
      ['floats.csv', 'id,name,child_ids\n1.0,a,2;3.0\n2.0,b,\n3.0,c,\n', 'a(b c)'],
      ['markers.csv', 'id,name,children\n1,a,"[2,3]"\n2,b,nan\n3,c,None\n', 'a(b c)'],
      ['single.csv', 'id,name,child_ids\n1,a,2\n2,b,\n', 'a(b)'],
      ['python.csv', `code,children\nA,"['B', 'C, D']"\nB,[]\n"C, D",[]\n`, 'A(B C, D)'],
      ['spaces.csv', 'id,Child IDs\n1,2 3\n2,NULL\n3,\n', '1(2 3)'],
    ],
  ],
  [
    'levels and bounds',
    [
      ['null.csv', 'L1,L2,L3\nOak,Red,Pin\nOak,Live,NULL\nElm,N/A,N/A\n', SHAPE],
      ['r.csv', 'L1,L2,L3\nOak,Red,Pin\nOak,Live,NA\nElm,NA,NA\n', SHAPE],
      ['regions.csv', 'L1,L2\nWorld,NA\nWorld,EU\n', 'World(NA EU)'],
      [
        'sub.csv',
        'Category,Sub-category\nHome,Lamp\nYard,Path\nYard,Wall\n',
        'Home(Lamp) Yard(Path Wall)',
      ],
      ['bounds.csv', 'name,lft,rgt\nElm,9,10\nOak,1,8\nPin,3,4\nRed,2,5\nLive,6,7\n', SHAPE],
      ['sides.json', '[{"name":"a","left":1,"right":4},{"name":"b","left":2,"right":3}]', 'a(b)'],
    ],
  ],
  [
    'nested JSON',
    [
      ['keys.json', json({ Oak: { Red: { Pin: {} }, Live: null }, Elm: {} }), SHAPE],
      ['lists.json', json({ Oak: [{ Red: ['Pin'] }, 'Live'], Elm: [] }), SHAPE],
      ['one-key.json', json({ Oak: ['Red', 'Live'] }), 'Oak(Red Live)'],
      ['years.json', '{"2024":{"12":{},"1":{},"1":{}},"1999":{}}', '2024(12 1 1) 1999'],
      ['items.json', json([{ name: 'a', path: '/x', items: [{ name: 'b', path: '/y' }] }]), 'a(b)'],
      [
        'beside-ids.json',
        json([{ id: 1, parent_id: null, name: 'a', more: [{ id: 2, parent_id: 1, name: 'b' }] }]),
        'a(b)',
      ],
      [
        'related.json',
        json([
          { id: 1, parent: null, name: 'a', see: [{ id: 2, parent: 1, name: 'b' }] },
          { id: 2, parent: 1, name: 'b' },
        ]),
        'a(b)',
      ],
      ['childless.json', json([{ name: 'a', path: '/x/a', children: [] }]), 'a'],
      ['root.json', json({ name: 'a', subs: [{ name: 'b', subs: [{ name: 'c' }] }] }), 'a(b(c))'],
      [
        'wrapped.json',
        json({ data: { list: [{ name: 'a', children: [{ name: 'b' }] }] } }),
        'a(b)',
      ],
      [
        'tags.json',
        json([
          { id: 1, parent_id: null, name: 'a', tags: [{ id: 5, name: 't' }] },
          { id: 2, parent_id: 1, name: 'b', tags: [] },
        ]),
        'a(b)',
      ],
    ],
  ],
])('%s', (_, cases) => {
  test.each(cases)('%s', async (...[name, content, shape, flags]) => {
    expect(await shapeOf(name, content, flags)).toBe(shape);
  });
});

test.each<Case>([
  ['bands.txt', 'AC/DC\nQueen\nAbba\nYes\n', 'AC/DC Queen Abba Yes'],
  ['tools.txt', 'Node\nNode.js\nVue\nVue.js\n', 'Node Node.js Vue Vue.js'],
  ['sizes.txt', '1 litre\n1.5 litre\n2 litre\n', '1 litre 1.5 litre 2 litre'],
  ['list.md', '- a\n- b\n', 'a b'],
  ['list.csv', 'id,name,position\n1,a,0\n2,b,1\n3,c,2\n', 'a b c'],
  [
    'list.json',
    json([
      { name: 'a', price: '1' },
      { name: 'b', price: '1.5' },
    ]),
    'a b',
  ],
  ['pupils.csv', 'id,name,subject_ids\n1,a,2;3\n2,b,\n3,c,\n', 'a b c'],
  ['counts.csv', 'id,name,children\n1,a,2\n2,b,3\n3,c,1\n', 'a b c'],
  ['codes.csv', 'Code;Name\n1;a\n1.1;b\n2;c\n', 'a b c'],
  ['pairs.txt', 'TCP/IP\nCI/CD\n', 'TCP/IP CI/CD'],
  ['paths.csv', 'path,size\nTea,1\nTeapot,2\n', 'Tea Teapot'],
])('the flat list %s needs --layout flat', async (...[name, content, shape]) => {
  await failsWith(read(name, content), 'INVALID_INPUT', /^Nothing nests.*--layout flat/);
  const flags: ReadFlags = { layout: 'flat', ...(name === 'paths.csv' && { name: 'path' }) };
  expect(await shapeOf(name, content, flags)).toBe(shape);
});

test.each([
  ['a.csv', 'id,parent_id,name\n1,,a\n2,,b\n'],
  ['a.csv', 'L1,L2\na,\nb,\n'],
  ['a.json', '[{"name":"a","children":[]},{"name":"b","children":[]}]'],
])(
  'a file that says that its nodes have no parents needs no flag: %s, %j',
  async (name, content) => {
    expect(await shapeOf(name, content)).toBe('a b');
  },
);

test.each<[RegExp, ...Case]>([
  [
    /"OAK" on line 3 and "Oak" on line 2.* --levels L1,L2/,
    'a.csv',
    'L1,L2\nOak,Red\nOAK,Live\n',
    'Oak(Red) OAK(Live)',
    { levels: ['L1', 'L2'] },
  ],
  [
    /"Red\." on line 3 and "Red" on line 2.* --layout edges/,
    'a.csv',
    'parent,child\nOak,Red\nRed.,Pin\n',
    'Oak(Red) Red.(Pin)',
    { layout: 'edges' },
  ],
  [
    /--separator ':'/,
    'a.txt',
    'A:B:C\nA:D\nE:F/G\nE:H\n',
    'A(B(C) D) E(F/G H)',
    { separator: ':' },
  ],
  [
    /Line 1 may be a title.*"# ".*--layout outline/,
    'a.txt',
    'Trees\n\nOak\n  Red\nElm\n',
    'Trees Oak(Red) Elm',
    { layout: 'outline' },
  ],
  [
    /Line 1 may be a title/,
    'a.txt',
    'Trees\nby size\n\nOak\n  Red\n',
    'Trees by size Oak(Red)',
    { layout: 'outline' },
  ],
  [
    /Line 1 may be a title/,
    'a.txt',
    'a\nb\nc\nd\n\nOak\n  Red\n',
    'a b c d Oak(Red)',
    { layout: 'outline' },
  ],
  [
    /Line 4 may be a footer/,
    'a.txt',
    'Oak\n  Red\n\nSaved today\n',
    'Oak(Red) Saved today',
    { layout: 'outline' },
  ],
  [
    /Line 1 may be a header.*--separator ' > '/,
    'a.csv',
    'Baum\nOak > Red\nOak > Live\n',
    'Baum Oak(Red Live)',
    { separator: ' > ' },
  ],
  [
    /Line 3 has ">".* --separator ' > '/,
    'a.txt',
    'Oak > Red\nOak > Live\nOak>Pin\n',
    'Oak(Red Live) Oak>Pin',
    { separator: ' > ' },
  ],
  [
    /disagree .*1 row, first on line 4.*--levels.*--parent 'parent id'/,
    'a.csv',
    'id,parent id,tier 1,tier 2\n1,,A,\n2,,B,\n3,1,B,c\n',
    'A(c) B',
    { parent: 'parent id' },
  ],
  [
    /all are roots, pass --parent parent_id.*--path path/,
    'a.csv',
    'id,parent_id,name,path\n1,,a,a\n2,,b,a/b\n',
    'a b',
    { parent: 'parent_id' },
  ],
  [
    /--children children,subs/,
    'a.json',
    '[{"name":"a","children":[],"subs":[{"name":"b"}]}]',
    'a(b)',
    { children: 'children,subs' },
  ],
])(
  'what may be a slip is refused, until a flag says otherwise: %p',
  async (cause, name, content, shape, flags) => {
    await failsWith(read(name, content), 'INVALID_INPUT', cause);
    expect(await shapeOf(name, content, flags)).toBe(shape);
  },
);

test('a title above paths is refused, and skipped once it is marked', async () => {
  const paths = '\n\nOak > Red\nElm\n';
  await failsWith(read('a.txt', `Trees${paths}`), 'INVALID_INPUT', /may be a title/);
  expect(await shapeOf('a.txt', `# Trees${paths}`)).toBe('Oak(Red) Elm');
  expect(await shapeOf('a.txt', 'a\n  b\n\nc\n  d\n\ne\n')).toBe('a(b) c(d) e');
  expect(await shapeOf('a.txt', 'Elm\n\nOak\n\n  Red\n')).toBe('Elm Oak(Red)');
});

test('a few stale level cells among many rows are told, and the parent ids are used', async () => {
  const rows = Array.from({ length: 30 }, (_, at) => `${at + 2},1,${at ? 'A' : 'Old'},n${at}`);
  const { parents, summary } = await read(
    'a.csv',
    ['id,parent,L1,L2', '1,,A,', ...rows].join('\n'),
  );
  expect(Array.from(parents)).toEqual([-1, ...rows.map(() => 0)]);
  expect(summary.join()).toMatch(/1 row, first on line 3, the level columns disagree/);
});

test('ids in front of paths are kept', async () => {
  const { ids } = await read('a.txt', '# v1\nurn:x/o   : Oak\nurn:x/o-1 : Oak > Red\n');
  expect(ids).toEqual(['urn:x/o', 'urn:x/o-1']);
});

test.each<[RegExp, string, string]>([
  [/missing parent/, 'lost.csv', 'id,parent\n1,\n2,9\n'],
  [/missing parent/, 'two.csv', 'id,parent\n1,8\n2,9\n'],
  [/cycle/, 'self.csv', 'id,parent\n1,\n2,2\n'],
  [/no header/, 'links.csv', '1,,Oak\n2,1,Red\n3,2,Pin\n'],
  [/no header/, 'lineage.tsv', 'K1\tOak;Red\nK2\tOak;Live\n'],
  [/two parents/, 'graph.csv', 'source,target\na,b\na,c\nb,d\nc,d\n'],
  [
    /Line 4 gives "4" two parents, "2" and "3"/,
    'lists.csv',
    'id,name,children\n1,a,2;3\n2,b,4\n3,c,4\n4,d,\n',
  ],
  [
    /Line 5 has the duplicate id 2/,
    'moved.csv',
    'id,parent_id,name,note\n1,,a,\n2,1,b,\n3,1,c,\n2,,b,moved\n',
  ],
  [
    /"kind" or by "owner"/,
    'two.csv',
    'id,parent_id,kind,owner\n1,,a,7\n2,1,a,7\n3,,a,9\n1,,b,8\n2,1,b,8\n',
  ],
  [/missing child.* 9/, 'lists.json', '[{"id":1,"children":[2,9]},{"id":2}]'],
  [/cycle/, 'lists.json', '[{"id":1,"children":[2]},{"id":2,"children":[1]}]'],
  [/Line 2 repeats the key "1"/, 'twice.json', '{"1":{"name":"a"},\n"1":{"name":"b"}}'],
  [/Line 3 .*indent/, 'ragged.txt', 'Oak\n    Red\n  Live\n'],
  [/Line 3 .*indent/, 'mixed.txt', 'Oak\n\tRed\n    Live\n'],
  [/Line 3 is no item/, 'prose.md', '- Oak\n  - Red\nThat is all.\n- Elm\n'],
  [/Line 3 .*1\.2/, 'gap.txt', '1 Oak\n1.1 Red\n1.2.1 Pin\n'],
  [/Line 3 .*bounds/, 'crossed.csv', 'name,lft,rgt\na,1,4\nb,2,5\n'],
  [/Line 4 is a row of totals/, 'sum.csv', 'path,size\nA,1.5\nA/B,2\nTotal,3.5\n'],
  [/Line 3 names a missing parent/, 'renamed.csv', 'name,path\nElm,\nRed,Oak\n'],
  [/holds a list/, 'pairs.json', '[["a","b"],["a","c"]]'],
  [/objects or lists/, 'a.json', '[{"id":1,"parent":null},{"id":2,"parent":{"id":1}}]'],
  [/SQL/, 'dump.txt', '-- dump\nINSERT INTO t (id, parent_id, name) VALUES\n(1, NULL, 2);\n'],
  [/SQL/, 'dump.sql', 'vacuum;\n'],
  [/XML/, 'feed.txt', '<?xml version="1.0"?>\n<a>\n  <b/>\n</a>\n'],
  [/YAML/, 'menu.txt', 'Oak:\n  - Red\n  - Live\n'],
  [/YAML/, 'menu.txt', '- name: Oak\n  children:\n    - name: Red\n'],
  [/program code/, 'menu.txt', 'const menu = {\n  a: 1,\n};\n'],
  [/YAML/, 'menu.yml', '- Oak\n'],
  [/Line 2 is not valid JSON/, 'rows.json', '{"id":1}\n{"id":2}\n'],
  [/a diagram/, 'chart.txt', 'flowchart TD\n  a --> b\n'],
  [/a diagram/, 'clades.txt', '((a,b),c);\n'],
  [/"x" .*too deep/, 'deep.json', `[{"id":1,"x":${'['.repeat(50_000)}${']'.repeat(50_000)}}]`],
])('refused without advice: %p in %s', async (cause, name, content) => {
  await failsWith(read(name, content), 'INVALID_INPUT', cause);
  await expect(read(name, content)).rejects.not.toThrow(/ --[a-z]/);
});

test.each([
  ['a.txt', 'Oak > Red\n  Pin\n  Scarlet\nOak > Live\n  Coast\n'],
  ['a.json', '[{"id":1,"children":[{"id":2,"parent_id":3}]},{"id":3}]'],
])('what fits two layouts is refused: %s', (name, content) =>
  failsWith(read(name, content), 'INVALID_INPUT', /two layouts/),
);

test.each([
  ['kids', (inner: string) => `{"name":"a","kids":[${inner}]}`, '{"name":"a"}'],
  ['names', (inner: string) => `{"a":${inner}}`, '{"a":{}}'],
])('JSON that nests 20,000 deep under %s is read', async (_, wrap, innermost) => {
  let text = innermost;
  for (let depth = 1; depth < 20_000; depth += 1) text = wrap(text);
  expect((await read('deep.json', text)).parents[19_999]).toBe(19_998);
});
