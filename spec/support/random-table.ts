import fc from 'fast-check';
import type { AddHierarchyOptions, AnyRow } from 'knex-nested-set';
import { family, type Options } from './database';
import { triggerThatRefuses, triggerThatSets, triggerThatSkips } from './schema';

const uuid = (n: number) => `00000000-0000-4000-8000-0000000000a${n.toString(16)}`;
const text = (n: number) => `k'${n}`;
const big = (n: number) => String(2n ** 53n + BigInt(n));

/** The id's type, the parent's, and the nth id. */
type Keys = [string, string, (n: number) => unknown];
const KEYS: Keys[] = [
  ['integer', 'integer', Number],
  ['integer', 'bigint', Number],
  ['bigint', 'bigint', big],
  ['varchar(36)', 'varchar(255)', text],
  ['varchar(255)', 'varchar(255)', text],
  ['char(36)', 'char(36)', uuid],
  ...(
    {
      postgres: [
        ['uuid', 'uuid', uuid],
        ['integer', 'text', Number],
      ],
      mysql: [
        ['int unsigned', 'int unsigned', Number],
        ['varchar(20) collate utf8mb4_bin', 'varchar(20) collate utf8mb4_bin', text],
      ],
      sqlite: [
        ['', '', Number],
        ['text collate nocase', 'text', text],
      ],
    } as Record<string, Keys[]>
  )[family],
];

/** A scope column's type, and its values in two forests. */
const SCOPES: [string, unknown, unknown][] = [
  ['integer not null', 1, 2],
  ['integer', 7, null],
  ['varchar(255)', 'acme', "o'neil"],
  ['date', '2024-02-29', '2025-01-01'],
  (
    {
      postgres: ['inet', '10.0.0.1', '::1'],
      mysql: ["enum('x','y')", 'x', 'y'],
      sqlite: ['blob', Buffer.from('x'), Buffer.from('y')],
    } as Record<string, [string, unknown, unknown]>
  )[family],
];

const mostly = <T>(usual: T, ...others: T[]) => fc.constantFrom(usual, usual, ...others);

export const tablePlan = fc.record({
  keys: fc.constantFrom(...KEYS),
  scopes: fc.array(fc.constantFrom(...SCOPES), { maxLength: 2 }),
  from: fc.constantFrom('adjacency', 'nested-set' as const),
  boundsOnly: mostly(false, true),
  marksRoots: mostly(false, true),
  foreignKey: fc.constantFrom('', 'no action', 'cascade'),
  depth: mostly('none', 'from 0', 'from 1', 'centimetres'),
  trigger: mostly('none', 'stamps', 'stamps', 'refuses', 'skips'),
  extras: fc.subarray(['unique names', 'checks', 'indexes', 'timestamp', 'counter', 'touch']),
});
export type TablePlan = typeof tablePlan extends fc.Arbitrary<infer Plan> ? Plan : never;

/** The forest a(b(c) d) e: each name with its parent, depth and bounds. */
const NODES: [string, number | null, number, number, number][] = [
  ['a', null, 0, 1, 8],
  ['b', 0, 1, 2, 5],
  ['c', 1, 2, 3, 4],
  ['d', 0, 1, 6, 7],
  ['e', null, 0, 9, 10],
];

/** The statements, rows and options for a plan. In a statement, `@` stands for the table's name. */
export function designTable(plan: TablePlan) {
  const [idType, parentType, idOf] = plan.keys;
  const has = (extra: string) => plan.extras.includes(extra);
  const when = (condition: unknown, ...parts: string[]) => (condition ? parts : []);
  const isNested = plan.from === 'nested-set';
  const scope = plan.scopes.map((_, at) => `scope${at}`);
  const hasKey =
    plan.foreignKey && (family !== 'mysql' || idType === parentType) && parentType !== 'text';

  const definitions = [
    `id ${idType} not null primary key`,
    `name varchar(20) not null default 'new' ${when(has('checks'), "check (name <> '')")}`,
    `parent_id ${parentType} ${when(plan.marksRoots, 'not null')} ${when(has('checks'), 'check (parent_id is not null or 1 = 1)')}`,
    'stamp integer default 0',
    ...plan.scopes.map(([type], at) => `${scope[at]} ${type}`),
    ...when(isNested, 'lft integer not null default 0', 'rgt bigint'),
    ...when(plan.depth !== 'none', 'depth smallint'),
    ...when(
      has('timestamp'),
      `changed timestamp null ${when(family === 'mysql', 'on update current_timestamp')}`,
    ),
    ...when(has('unique names'), `unique (${['parent_id', 'name', ...scope.slice(0, 1)]})`),
    ...when(has('checks') && isNested, 'check (lft < rgt)'),
    ...when(hasKey, `foreign key (parent_id) references @ (id) on delete ${plan.foreignKey}`),
  ];

  const scopeOf = (forest: number) =>
    Object.fromEntries(scope.map((name, at) => [name, plan.scopes[at][forest + 1]]));
  const rows = (scope.length > 0 ? [0, 1] : [0]).flatMap((forest) =>
    NODES.map(([name, parent, depth, lft, rgt], at): AnyRow => {
      const id = (node: number) => idOf(forest * 5 + node + 1);
      return {
        id: id(at),
        name,
        parent_id: parent === null ? (plan.marksRoots ? id(at) : null) : id(parent),
        ...scopeOf(forest),
        ...(isNested && { lft, rgt }),
        ...(plan.depth !== 'none' && {
          depth: depth + { 'from 0': 0, 'from 1': 1, centimetres: 45 }[plan.depth]!,
        }),
        ...(has('timestamp') && { changed: '2001-02-03 04:05:06' }),
      };
    }),
  );

  const triggers: Record<string, string[]> = {
    stamps: triggerThatSets('insert', 'stamp', '1'),
    refuses: triggerThatRefuses('update', "old.name = 'd'"),
    skips: family === 'mysql' ? [] : triggerThatSkips('update', "old.name = 'c'"),
  };
  const options: Options = {
    scope,
    boundsOnly: plan.boundsOnly,
    childrenCountColumn: has('counter') ? 'kids' : undefined,
    touchColumn: has('touch') ? 'seen' : undefined,
  };
  const adoption: AddHierarchyOptions = {
    from: plan.from,
    orderBy: 'name',
    rootValue: plan.marksRoots ? 'self' : undefined,
  };
  return {
    create: `create table @ (${definitions.join(', ')})`,
    afterRows: [
      ...when(
        has('indexes'),
        `create index @_a on @ (name, ${isNested ? 'lft' : 'parent_id'})`,
        'create index @_b on @ (parent_id desc)',
      ),
      ...(triggers[plan.trigger] ?? []),
    ],
    rows,
    options,
    adoption,
    firstScope: scopeOf(0),
    idOf,
    /** Whether the table has something that the manual gives as a reason to refuse it. */
    mustBeRefused:
      plan.trigger === 'refuses' ||
      (plan.trigger === 'skips' && family !== 'mysql') ||
      (plan.depth !== 'none' && plan.boundsOnly) ||
      plan.depth === 'centimetres' ||
      (plan.depth === 'from 1' && !isNested) ||
      (plan.boundsOnly && !!hasKey && plan.foreignKey === 'cascade') ||
      (!plan.boundsOnly && idType === 'integer' && parentType === 'text') ||
      idType === '' ||
      plan.scopes.some(([type]) => type === 'blob'),
  };
}
