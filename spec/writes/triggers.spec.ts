import { removeHierarchy } from 'knex-nested-set';
import {
  family,
  testIf,
  testOnServers,
  useDatabase,
  via,
  type Repository,
} from '../support/database';
import {
  LINKED,
  LINKED_ROWS,
  triggerThatSets,
  triggerThatSkips,
  useRawTables,
} from '../support/schema';
import { databaseRefuses, failsWith, idByLetter, names, plant, shapeOf } from '../support/shapes';

const db = useDatabase();
const { create, run, adopt, refuses, stateOf } = useRawTables(db);

type Write = (tree: Repository) => Promise<unknown>;

describe('rows that do not change', () => {
  testIf(family === 'mysql')(
    'ON UPDATE CURRENT_TIMESTAMP is kept by migrations, re-spacing and rebuilds',
    async () => {
      const table = await create(
        `(${LINKED}, changed timestamp not null default '2001-01-01' on update current_timestamp)`,
        LINKED_ROWS,
      );
      const history = () => db.knex(table).where('id', '<', 5).orderBy('id').pluck('changed');
      const before = await history();
      let respaced = 0;
      const tree = await adopt(
        { table, precision: 2, scale: 0, hooks: { onRespace: ({ rows }) => (respaced += rows) } },
        { rootValue: 0 },
      );
      for (let id = 5; id < 15; id += 1) await tree.insert({ id }, { after: 2 });
      expect(respaced).toBeGreaterThan(0);
      await tree.rebuild({ orderBy: { column: 'id', order: 'desc' } });
      await tree.rebalance(1);
      await removeHierarchy(db.knex, tree.config, { positionColumn: 'place' });
      expect(await history()).toEqual(before);
    },
  );

  testIf(family === 'postgres')(
    'may be passed over by suppress_redundant_updates_trigger',
    async () => {
      const table = await create(`(${LINKED}, data json, price numeric(5,2))`, LINKED_ROWS);
      const tree = await adopt({ table, touchColumn: 'seen' });
      await run(
        table,
        'create trigger quiet before update on @ for each row execute function suppress_redundant_updates_trigger()',
      );
      await db.knex.transaction(async (trx) => {
        for (const name of ['C', 'C']) {
          await tree.transacting(trx).update(3, { name, data: { a: 1 }, price: 1.5 });
        }
      });
      expect(await shapeOf(tree)).toBe('a(b(C) d)');
    },
  );
});

describe('a write that the database carries out only in part is rolled back', () => {
  const WRITES: [string, string, string, Write][] = [
    ['insert', 'insert', 'new.id = 9', (tree) => tree.insert({ id: 9 }, { parent: 2 })],
    [
      'insertTree',
      'insert',
      'new.id = 9',
      (tree) => tree.insertTree([{ id: 8, children: [{ id: 9 }] }]),
    ],
    ['update', 'update', 'old.id = 3', (tree) => tree.update(3, { name: 'x' })],
    ['a counter', 'update', 'old.id = 3', (tree) => tree.insert({ id: 9 }, { parent: 3 })],
    ['a move', 'update', 'old.id = 3', (tree) => tree.move(2, { parent: 4 })],
    [
      'a rebuild',
      'update',
      'old.id = 3',
      (tree) => tree.rebuild({ orderBy: { column: 'id', order: 'desc' } }),
    ],
    ['a rebalance', 'update', 'old.id = 3', (tree) => tree.rebalance(2)],
    ['promoting', 'update', 'old.id = 3', (tree) => tree.remove(2, { dependent: 'promote' })],
    ['removing a leaf', 'delete', 'old.id = 3', (tree) => tree.remove(3)],
    ['removing a branch', 'delete', 'old.id = 3', (tree) => tree.remove(1)],
    ['destroying', 'delete', 'old.id = 2', (tree) => tree.remove(1, { dependent: 'destroy' })],
  ];

  testIf(family !== 'mysql').each(WRITES)(
    '%s, where a trigger skips a row',
    async (_, event, condition, write) => {
      const table = await create(`(${LINKED})`, LINKED_ROWS);
      const tree = await adopt({ table, childrenCountColumn: 'kids' });
      await tree.insert({ id: 5 }, { parent: 2 });
      await run(table, ...triggerThatSkips(event, condition));
      await refuses(table, () => write(tree), 'CORRUPT_TREE', /trigger.*rolled back/);
    },
  );

  testIf(family !== 'mysql')('a plain insert that is skipped', async () => {
    const table = await create(
      `(${LINKED}, unique (name) ${family === 'sqlite' ? 'on conflict ignore' : ''})`,
      LINKED_ROWS,
    );
    const tree = await adopt({ table });
    await tree.moveLeft(4);
    if (family === 'postgres') await run(table, ...triggerThatSkips('insert', 'true'));
    await refuses(table, () => tree.insert({ id: 9, name: 'a' }), 'CORRUPT_TREE', /trigger/);
  });

  testOnServers.each(['parent_id', 'lft', 'tenant'])(
    'an insert whose %s a trigger changes',
    async (column) => {
      const table = await create(`(${LINKED}, tenant integer)`);
      const tree = (await adopt({ table, scope: 'tenant' })).scoped({ tenant: 7 });
      await plant(tree, 'a(b)', idByLetter);
      await run(table, ...triggerThatSets('insert', column, '1'));
      await refuses(table, () => tree.insert({ id: 9 }, { parent: 2 }), 'CORRUPT_TREE', /trigger/);
    },
  );

  test.each(['lft', 'rgt', 'parent_id'])('a move whose %s a trigger keeps', async (column) => {
    const table = await create(`(${LINKED})`, LINKED_ROWS);
    const tree = await adopt({ table });
    await run(table, ...triggerThatSets('update', column, `old.${column}`));
    await refuses(table, () => tree.move(2, { parent: 4 }), 'CORRUPT_TREE', /trigger/);
  });

  test.each<[string, string, string, Write]>([
    ['promoting', 'update', 'old.parent_id', (tree) => tree.remove(2, { dependent: 'promote' })],
    ['update', 'update', '4', (tree) => tree.update(3, { name: 'x' })],
    [
      'insertTree',
      'insert',
      '1',
      (tree) => tree.insertTree([{ id: 8, children: [{ id: 9 }] }], { parent: 1 }),
    ],
  ])('%s, where a trigger chooses the parent', async (_, event, value, write) => {
    const table = await create(`(${LINKED})`, LINKED_ROWS);
    const tree = await adopt({ table });
    await run(table, ...triggerThatSets(event, 'parent_id', value));
    await refuses(table, () => write(tree), 'CORRUPT_TREE', /trigger/);
  });

  test('a new row that gets no id', async () => {
    const table = await create('(id varchar(9) unique, name varchar(9))');
    const tree = await adopt({ table });
    await plant(tree, 'a', idByLetter);
    await refuses(table, () => tree.insert({ name: 'x' }), 'INVALID_INPUT', /"id"/);
    await refuses(table, () => tree.insertTree([{ name: 'x' }]), 'INVALID_INPUT', /"id"/);
  });
});

testIf(family === 'sqlite').each<[string, string, Write]>([
  ['update', 'a removal', (tree) => tree.remove(2)],
  ['delete', 'a removal', (tree) => tree.remove(2)],
  ['update', 'a move', (tree) => tree.move(2, { parent: 4 })],
  ['insert', 'an insert', (tree) => tree.insert({ id: 9 }, { parent: 2 })],
])(
  'if a trigger on %s ends the transaction, nothing of %s is committed',
  async (event, _, write) => {
    const table = await create(`(${LINKED})`, LINKED_ROWS);
    const tree = await adopt({ table, childrenCountColumn: 'kids', touchColumn: 'seen' });
    await run(
      table,
      `create trigger @_ends before ${event} on @ begin select raise(rollback, 'frozen'); end`,
    );
    const before = await db.dump(table);
    await databaseRefuses(write(tree), /frozen/);
    expect(await db.dump(table)).toEqual(before);
  },
);

describe('PostgreSQL', () => {
  testIf(family === 'postgres')(
    'a trigger that routes rows to a child table stores each once',
    async () => {
      const table = await create('(id serial primary key, name text)');
      const tree = await adopt({ table });
      await run(
        table,
        'create table @_child () inherits (@)',
        'create function @_route() returns trigger language plpgsql as $$ begin insert into @_child values (new.*); return null; end $$',
        'create trigger route before insert on @ for each row execute function @_route()',
      );
      try {
        const { a } = await plant(tree, 'a(b) c');
        await tree.insertTree([{ name: 'd', children: [{ name: 'e' }] }], { parent: a });
        expect(await shapeOf(tree)).toBe('a(b d(e)) c');
      } finally {
        await run(table, 'drop table @_child');
      }
    },
  );

  testIf(family === 'postgres')('a DO ALSO rule runs once for each insert', async () => {
    const log = await create('(name text)');
    const table = await create(
      '(id serial primary key, name text)',
      `create rule log as on insert to @ do also insert into ${log} values (new.name)`,
    );
    const tree = await adopt({ table });
    await plant(tree, 'a(b) c');
    expect([await shapeOf(tree), await names(db.knex(log))]).toEqual(['a(b) c', 'a b c']);
  });

  testIf(family === 'postgres')(
    'a refused insert commits nothing that a statement trigger would write',
    async () => {
      const log = await create('(name text)');
      const table = await create('(id serial primary key, name text)');
      const tree = await adopt({ table });
      await plant(tree, 'a');
      await run(
        table,
        `create function @_log() returns trigger language plpgsql as $$ begin insert into ${log} values ('x'); return null; end $$`,
        'create trigger log after insert on @ for each statement execute function @_log()',
      );
      await failsWith(tree.insert({ name: 'b' }, { parent: 999 }), 'NODE_NOT_FOUND');
      expect(await db.knex(log)).toEqual([]);
    },
  );

  /** Works as a role that owns the table, and to which its policies apply. */
  async function underPolicies(
    policies: string[],
    work: (table: string, knex: typeof db.knex) => Promise<void>,
  ) {
    const table = await create(
      `(${LINKED})`,
      LINKED_ROWS,
      'create role @',
      'grant create on schema public to @',
      'alter table @ owner to @, enable row level security, force row level security',
      ...policies.map((policy, at) => `create policy p${at} on @ ${policy}`),
    );
    try {
      await work(table, db.connect({ connection: { options: `-c role=${table}` } as object }));
    } finally {
      await run(table, 'drop owned by @', 'drop role @');
    }
  }

  testIf(family === 'postgres')('a migration places the rows that a forced policy hides', () =>
    underPolicies(['using (id < 3)'], async (table, knex) => {
      const before = await stateOf(table);
      const tree = await adopt({ table }, {}, knex);
      expect([await names(tree.fullTree()), await shapeOf(via(db.knex, tree))]).toEqual([
        'a b',
        'a(b(c) d)',
      ]);
      await removeHierarchy(knex, tree.config);
      expect(await stateOf(table)).toEqual(before);
    }),
  );

  testIf(family === 'postgres')('a policy that withholds DELETE or UPDATE stops the write', () =>
    underPolicies(
      ['for select using (true)', 'for update using (id <> 3)'],
      async (table, knex) => {
        const tree = await adopt({ table }, {}, knex);
        await refuses(table, () => tree.remove(4), 'CORRUPT_TREE', /policy/);
        await refuses(table, () => tree.move(2, { parent: 4 }), 'CORRUPT_TREE', /policy/);
      },
    ),
  );

  testIf(family === 'postgres')('the grants in the manual are enough', async () => {
    const table = await create('(id serial primary key, name text)', 'create role @');
    const owners = await adopt({ table });
    const tree = via(db.connect({ connection: { options: `-c role=${table}` } as object }), owners);
    try {
      await run(table, 'grant select on @ to @');
      expect(await tree.validate()).toEqual({ valid: true, problems: [] });
      await run(
        table,
        'grant insert, update, delete on @ to @',
        'grant usage on @_id_seq to @',
        'grant select, insert, update on @_lft_lock to @',
      );
      // They outlast a lock table that is made anew.
      await run(table, 'delete from @_lft_lock');
      await adopt({ table });
      const { b, c, d } = await plant(tree, 'a(b c d)');
      await tree.move(b, { parent: c });
      await tree.remove(d);
      await tree.rebalance();
      expect(await shapeOf(tree)).toBe('a(c(b))');
    } finally {
      await run(table, 'drop owned by @', 'drop role @');
    }
  });
});
