import { isDeepStrictEqual } from 'node:util';
import { knex as connect, type Knex } from 'knex';
import { NestedSetRepository } from 'knex-nested-set';
import environments from '../knexfile';
import { loadWorld } from './world';

interface Place {
  id: number;
  code: string;
  name: string;
  parent_id: number | null;
  lft: string;
  rgt: string;
  depth: number;
}

async function tour(knex: Knex): Promise<void> {
  await knex.migrate.latest();
  const places = new NestedSetRepository<Place>(knex, { table: 'places' });

  // Start afresh, so that the tour can be taken again.
  await knex('places').delete();
  const count = await places.insertTree(await loadWorld());
  show('Load', `${count} countries and subdivisions`);

  const byCode = async (code: string): Promise<Place> => {
    const place = await knex<Place>('places').where({ code }).first();
    if (!place) throw new Error(`There is no place with the code ${code}.`);
    return place;
  };
  const country = await byCode('KN');
  show('A branch', await places.toText(country));

  const breadcrumb = await places.ancestors(await byCode('ES-GR'), { includeSelf: true });
  show('A breadcrumb', breadcrumb.map((place) => place.name).join(' > '));

  // Reads are Knex builders: filter, join and page them like any other.
  const leaves = await places
    .leaves(await byCode('IT'))
    .where('name', 'like', 'P%')
    .limit(5);
  show("Italy's first five leaves with a P", leaves.map((place) => place.name).join(', '));

  const inserted = await rowsWritten(places, () =>
    places.insert({ code: 'CARIBBEAN', name: 'Caribbean' }, { before: country }),
  );
  show('Insert a root', inserted);

  const caribbean = await byCode('CARIBBEAN');
  const moved = await rowsWritten(places, () => places.move(country, { parent: caribbean }));
  show('Move the branch under it', `${moved}\n${await places.toText(caribbean, { maxDepth: 2 })}`);

  const { valid, problems } = await places.validate();
  show(
    'Validate',
    valid ? 'The tree is valid.' : problems.map(({ message }) => message).join('\n'),
  );
  if (!valid) process.exitCode = 1;
}

/** Compares the whole table before and after a write. */
async function rowsWritten(
  places: NestedSetRepository<Place>,
  write: () => Promise<unknown>,
): Promise<string> {
  const before = new Map((await places.fullTree()).map((place) => [place.id, place]));
  await write();
  const after = await places.fullTree();
  const written = after.filter((place) => !isDeepStrictEqual(place, before.get(place.id)));
  return `Rows written: ${written.length} of ${after.length}`;
}

function show(title: string, text: string): void {
  console.log(`${title}\n${text.replace(/^/gm, '  ')}\n`);
}

const knex = connect(environments.development);
tour(knex)
  .catch((error: unknown) => {
    console.error(error);
    process.exitCode = 1;
  })
  .finally(() => void knex.destroy());
