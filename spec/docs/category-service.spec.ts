import { CategoryService, createTables } from '../../examples/category-service';
import { useDatabase } from '../support/database';
import { databaseRefuses, printShape } from '../support/shapes';

const db = useDatabase();

test("a tenant's categories, with breadcrumbs and a drag-and-drop move", async () => {
  // Clients share a server, so the example's tables get names of their own.
  const tables: Record<string, string> = {
    categories: db.tableName(),
    category_moves: db.tableName(),
  };
  const knex = db.connect({ wrapIdentifier: (name, quote) => quote(tables[name] ?? name) });
  await createTables(knex);
  const [shop, rival] = [1, 2].map((tenant) => new CategoryService(knex, tenant));
  const tech = await shop.add('Tech');
  const phones = await shop.add('Phones', tech.id);
  const audio = await shop.add('Audio');
  const foreign = await rival.add('Foreign');

  expect(await shop.drop({ id: audio.id, parentId: tech.id, index: 0 }, 7)).toBe('moved');
  expect(await shop.breadcrumbs(audio.id)).toEqual(['Tech', 'Audio']);
  expect(await shop.drop({ id: tech.id, parentId: phones.id, index: 0 }, 7)).toBe('refused');
  expect(await shop.drop({ id: foreign.id, parentId: null, index: 0 }, 7)).toBe('gone');
  expect(await rival.breadcrumbs(audio.id)).toEqual([]);
  await databaseRefuses(
    shop.drop({ id: phones.id, parentId: null, index: 0 }, null as never),
    /null/i,
  );

  expect(printShape(await shop.menu())).toBe('Tech(Audio Phones)');
  expect(await knex('category_moves').pluck('category_id')).toEqual([audio.id]);
});
