import type { ReadFlags } from '../../lib/cli/reading/sheet';
import { useFiles } from '../support/files';

const { read, shapeOf } = useFiles();
const json = (value: unknown) => JSON.stringify(value, null, 1);
const SHAPE = 'Oak(Red(Pin) Live) Elm';

type Case = [name: string, content: string, shape: string];

/** The refusal of a file, without the advice that every flat one gets. */
const told = (...args: Parameters<typeof read>) =>
  read(...args).then(
    () => 'Accepted',
    (error) => `Refused: ${error.message.replace(' For a flat list, pass --layout flat.', '')}`,
  );

/** The flags of the first advice in a message, as the command would parse them. */
function advisedFlags(message: string): ReadFlags {
  const [, advice] = /pass (--.*?)\.(?:\s|$)/.exec(message)!;
  const flags: Record<string, unknown> = {};
  for (const [, flag, quoted, bare] of advice.matchAll(/--([a-z-]+) (?:'([^']*)'|(\S+))/g)) {
    const value = quoted ?? bare;
    flags[flag.replace('-value', 'Value')] = flag === 'levels' ? value.split(',') : value;
  }
  return flags;
}

const ITEMS = 'ID,Item no,Name,Parent\n7,o,Oak,\n8,r,Red,o\n9,p,Pin,r\n10,l,Live,o\n11,e,Elm,\n';

test.each<Case>([
  ['home.csv', 'id,name,parent\n5,Oak,Top shelf\n6,Red,Oak\n', 'Oak(Red)'],
  ['unknown.json', '[{"id":1,"name":"a","up":null},{"id":2,"name":"b","up":1}]', 'a(b)'],
  ['places.csv', 'Land,Town\nA,x\nB,Path\nB,y\nB,z\n', 'A(x) B(Path y z)'],
  ['depths.csv', 'level,name\n1,Oak\n2,Red\n3,Pin\n2,Live\n1,Elm\n', SHAPE],
  ['codes.csv', 'code,name\n4,Oak\n41,Red\n411,Pin\n42,Live\n7,Elm\n', SHAPE],
  ['ranks.json', json([{ name: 'a', states: [{ name: 'b', towns: ['c'] }] }]), 'a(b(c))'],
  ['amounts.json', json({ Oak: { Red: 1, Live: 2 }, Elm: 3 }), 'Oak(Red Live) Elm'],
  ['lists.json', json({ a: ['b', 'c'], b: ['d'], e: [] }), 'a(b(d) c) e'],
  ['arrows.txt', 'a -> b\nb -> c\na -> d\n', 'a(b(c) d)'],
  ['selves.csv', 'id,name,parent\n1,a,\n2,b,2\n3,c,2\n', 'a b(c)'],
  ['dashes.csv', 'Ref,Text\nA,a\nA-1,b\nA-2,c\nB,d\nB-1,e\n', 'A(1 2) B(1)'],
  ['items.csv', ITEMS, SHAPE],
  ['both.csv', 'Konto,Unter\nk1,\nk2,k1\nk3,k2\n', 'k1(k2(k3))'],
  ['ledger.csv', 'Amount,Account\n1,A:B:C\n1,A:E\n2,A:B:G\n', 'A(B(C G) E)'],
  ['chain.csv', 'id,name,children\n1,a,2\n2,b,3\n3,c,\n', 'a(b(c))'],
  ['numbers.csv', 'no,name\n4,Oak\n41,Red\n411,Pin\n42,Live\n7,Elm\n', SHAPE],
  ['keys.csv', 'id,ref,name,up\n1,o,Oak,\n2,r,Red,o\n', 'Oak(Red)'],
  [
    'parts.json',
    json([
      { id: 'a', parts: ['b', 'c'] },
      { id: 'c', parts: [] },
      { id: 'b', parts: [] },
    ]),
    'a(b c)',
  ],
])('%s is refused, and the advice gives the tree', async (name, content, shape) => {
  const message = await told(name, content);
  expect(message).toMatch(/^Refused/);
  expect(await shapeOf(name, content, advisedFlags(message))).toBe(shape);
});

test.each<[RegExp, string]>([
  [/"Item no".* Line 7 has the duplicate id e, which is on line 6/, `${ITEMS}12,e,Ash,\n`],
  [/"Item no".* Line 7 names a missing parent.* z/, `${ITEMS}12,a,Ash,z\n`],
  [
    /codes in "code".* Line 6 has the duplicate code 41/,
    'code,name\n4,a\n41,b\n411,c\n42,d\n41,e\n',
  ],
  [/codes in "code".* Line 6 has "5-6"/, 'code,name\n4,a\n41,b\n411,c\n42,d\n5-6,e\n'],
  [
    /paths in "Code".* Line 6 has the duplicate path/,
    'Code,Text\nA,a\nA.1,b\nA.1.1,c\nA.2,d\nA.1,e\n',
  ],
])('a fault that keeps the rows from nesting is named, and no flag: %p', async (fault, content) => {
  const message = await told('a.csv', content);
  expect(message).toMatch(fault);
  expect(message).not.toContain('pass --');
});

test.each([
  [
    'a lost row, beside another column of ancestors',
    'id,top,parent_id\n1,,\n2,1,1\n3,1,2\n4,1,9\n',
  ],
  [
    'amounts, dates and addresses',
    'id,name,stock,day,url\n1,a,0,2020/01/02,http://x.test/a\n2,b,7,2020/01/03,http://x.test/b\n3,c,1,2020/02/01,http://x.test/c\n',
  ],
  ['codes with one prefix', 'name,code\na,ISO 1:AF\nb,ISO 1:BE\nc,ISO 1:CH\n'],
  ['opaque ids', 'id,name\n/m/01,a\n/m/02,b\n/t/03,c\n/t/04,d\n'],
  ['lists of parents', 'id,name,is_a\n1,a,[]\n2,b,[1]\n3,c,[2]\n'],
])('nothing is advised for %s', async (_, content) => {
  expect(await told('a.csv', content)).not.toMatch(/pass --|would nest/);
});

test('the parents of the sample may stand far below it', async () => {
  const rows = Array.from({ length: 5000 }, (_, at) => `${at},s${at},${at < 4999 ? 's4999' : ''}`);
  expect(await told('a.csv', ['id,sku,parent', ...rows].join('\n'))).toContain('pass --id sku');
});

test('a column that may hold parents is not trusted for a few rows among many', async () => {
  const rows = Array.from({ length: 50 }, (_, at) => `${at + 1},n${at},${at === 7 ? 3 : ''}`);
  expect(await told('a.csv', ['id,name,part_of_set', ...rows].join('\n'))).toMatch(
    /^Refused.* pass --parent part_of_set/,
  );
});
