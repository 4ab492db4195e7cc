import { knex } from 'knex';
import * as library from 'knex-nested-set';
import { defineNestedSet, NestedSetRepository } from 'knex-nested-set';
import { failsWith } from '../support/shapes';

test('a config is complete and frozen', () => {
  const config = defineNestedSet({ table: 'nodes', scope: 'tenant' });
  expect(config).toMatchObject({
    idColumn: 'id',
    scope: ['tenant'],
    precision: 65,
    scale: 30,
    maxBound: `1${'0'.repeat(30)}`,
  });
  expect([config, config.scope, config.hooks, config.retry].every(Object.isFrozen)).toBe(true);
  expect(defineNestedSet({ ...config })).toEqual(config);
});

test.each<[string, unknown]>([
  ['table', { table: undefined }],
  ['tabel', { tabel: 'x' }],
  ['table', { table: 'public.nodes' }],
  ['lft', { rightColumn: 'lft' }],
  ['scope', { scope: ['a', 7] }],
  ['dependent', { dependent: 'delete_all' }],
  ['precision', { precision: 66 }],
  ['scale', { precision: 5, scale: 6 }],
  ['maxBound', { maxBound: 1e36 }],
  ['maxBound', { maxBound: 'lots' }],
  ['bias', { bias: 1 }],
  ['beforeSave', { hooks: { beforeSave() {} } }],
  ['afterMove', { hooks: { afterMove: true } }],
  ['attempts', { retry: { attempts: 0 } }],
])('a bad %s is named: %j', (name, options) =>
  failsWith(
    () => defineNestedSet({ table: 'nodes', ...(options as object) }),
    'INVALID_OPTIONS',
    name,
  ),
);

test('something that is not Knex, or not a supported dialect, is refused', async () => {
  await failsWith(
    () => new NestedSetRepository({} as never, { table: 'x' }),
    'INVALID_OPTIONS',
    'Knex',
  );
  await failsWith(
    () => new NestedSetRepository(knex({ client: 'redshift' }), { table: 'x' }),
    'INVALID_OPTIONS',
    'redshift',
  );
  expect(
    new NestedSetRepository(knex({ client: 'cockroachdb' }), { table: 'x' }).roots().toString(),
  ).toContain('"parent_id" is null');
});

test('the package exports its public names and nothing else', () => {
  expect(Object.keys(library).sort().join(' ')).toBe(
    'NestedSetError NestedSetRepository addHierarchy ancestorsQuery childrenQuery contains defineNestedSet descendantsQuery ' +
      'embed flatten fromDrizzle fromKysely fromPrisma fullTreeQuery leavesQuery ' +
      'moveBranchQuery parentQuery removeHierarchy rootsQuery siblingsQuery toNested wholeForest withLevels',
  );
});
