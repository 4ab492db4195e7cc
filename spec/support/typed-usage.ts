import type { Knex } from 'knex';
import {
  addHierarchy,
  childrenQuery,
  defineNestedSet,
  NestedSetRepository,
  toNested,
} from 'knex-nested-set';

interface Category {
  id: number;
  name: string;
  tenant_id: number | null;
  parent_id: number | null;
  lft: string;
  rgt: string;
  depth: number;
}

type Is<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;
declare function exactly<Expected>(): <Actual>(
  value: Actual,
  ...same: Is<Actual, Expected> extends true ? [] : [never]
) => void;

/** Compiled by types.spec.ts, never run. */
export async function usage(knex: Knex) {
  const options = { table: 'categories', scope: 'tenant_id' };
  await addHierarchy(knex, options);
  const tree = new NestedSetRepository<Category>(knex, options).scoped({ tenant_id: 7 });
  const root = await tree.insert({ name: 'Root' });
  await tree.insertTree([{ name: 'a', children: [{ name: 'b' }] }], {
    parent: root,
    sortBy: 'name',
  });
  await addHierarchy(knex, tree.config);

  exactly<Category>()(root);
  exactly<Category | undefined>()(await tree.parent(1));
  exactly<Category[]>()(await tree.descendants(root).where('name', 'x').limit(5));
  exactly<Category | undefined>()(await tree.roots().first());
  exactly<string[]>()(await tree.roots().pluck('name'));
  exactly<string>()((await tree.nested())[0].children[0].name);
  exactly<Category[]>()(await childrenQuery(knex, defineNestedSet<Category>(options), 1));
  exactly<string>()(toNested(await tree.fullTree(), defineNestedSet(options))[0].name);
  exactly<string>()(toNested(await tree.fullTree(), tree.config)[0].name);
  new NestedSetRepository<Category>(knex, defineNestedSet(options));
  new NestedSetRepository<Category>(knex, {
    ...options,
    hooks: { afterMove: ({ node }) => exactly<Category>()(node) },
  });

  exactly<NestedSetRepository<Category>>()(
    await NestedSetRepository.open<Category>(knex, { table: 'categories' }),
  );
  exactly<NestedSetRepository>()(await NestedSetRepository.open(knex, { table: 'categories' }));
  class Categories extends NestedSetRepository<Category> {
    readonly kind = 'shop';
  }
  exactly<Categories>()(await Categories.open(knex, { table: 'categories' }));

  // @ts-expect-error a misspelt column
  await tree.insert({ nmae: 'x' });
  // @ts-expect-error a misspelt column in a child
  await tree.insertTree([{ children: [{ nmae: 'x' }] }]);
  // @ts-expect-error a value of the wrong type
  await tree.update(root, { name: 7 });
  // @ts-expect-error a managed column
  await tree.insert({ name: 'x', lft: '1' });
  // @ts-expect-error a misspelt sort column
  await tree.move(root, { parent: null, sortBy: 'nmae' });
  // @ts-expect-error a misspelt scope column
  tree.scoped({ tennant_id: 7 });
  // @ts-expect-error a misspelt path column
  await tree.findByPath('nmae', ['x']);
  // @ts-expect-error a misspelt label
  await tree.toText(root, { label: 'nmae' });
  // @ts-expect-error a misspelt order
  await tree.rebuild({ orderBy: 'nmae' });
  // @ts-expect-error two places at once
  await tree.move(root, { parent: 1, before: 2 });
  // @ts-expect-error an index and a sort order
  await tree.move(root, { parent: 1, index: 0, sortBy: 'name' });
  // @ts-expect-error an index without a parent
  await tree.move(root, { index: 0 });
  // @ts-expect-error an unknown option
  defineNestedSet({ table: 'x', leftColum: 'l' });
}
