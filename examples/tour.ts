import { inspect, isDeepStrictEqual } from 'node:util';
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
  const granada = await byCode('ES-GR');
  const breadcrumb = await places.ancestors(granada, { includeSelf: true }).pluck('name');
  show('A breadcrumb', breadcrumb.join(' > '));

  // Reads are Knex builders: filter, join and page them like any other.
  const leaves = places.leaves(await byCode('IT')).where('name', 'like', 'P%');
  show("Italy's first leaves with a P", (await leaves.limit(4).pluck('name')).join(', '));

  const country = await byCode('KN');
  const menu = await places.toText(country, { prune: (query) => query.where('code', 'KN-K') });
  show('A menu, with the state of Saint Kitts pruned', menu);

  // Any table with a column of node ids can be counted. Here it is the places' own.
  const totals = await places.totals(knex('places'), { by: 'parent_id', node: country });
  show(
    'Totals',
    `${country.name} has ${totals.get(country.id)?.own} states, and ${totals.get(country.id)?.total} subdivisions in all`,
  );

  const inserted = await rowsWritten(places, () =>
    places.insert({ code: 'CARIBBEAN', name: 'Caribbean' }, { before: country }),
  );
  show('Insert a root', inserted);

  const caribbean = await byCode('CARIBBEAN');
  show(
    'Move the country under it',
    await rowsWritten(places, () => places.move(country, { parent: caribbean })),
  );

  // What a drag-and-drop widget would post: one node renamed, and one new before it.
  const list = [
    { code: 'LEEWARD', name: 'Leeward Islands' },
    { id: country.id, name: 'St Kitts and Nevis' },
  ];
  const synced = await places.sync(list, { parent: caribbean });
  show(
    'Sync an edited list',
    `${inspect(synced)}\n${await places.toText(caribbean, { maxDepth: 1 })}`,
  );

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
  return `${written.length} of ${after.length} rows written`;
}

function show(title: string, text: string): void {
  console.log(
    text.includes('\n') ? `\n${title}:\n${text.replace(/^/gm, '  ')}\n` : `${title}: ${text}`,
  );
}

const knex = connect(environments.development);
tour(knex)
  .catch((error: unknown) => {
    console.error(error);
    process.exitCode = 1;
  })
  .finally(() => void knex.destroy());
