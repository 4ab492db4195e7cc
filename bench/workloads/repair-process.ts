import { ok } from 'node:assert';
import { knex as connect } from 'knex';
import { addHierarchy, NestedSetRepository } from '../../lib';
import { settingsFor } from '../../scripts/connection';
import { time } from '../timing';

async function main(url: string, table: string): Promise<void> {
  const knex = connect(settingsFor(url));
  const tree = new NestedSetRepository(knex, { table });
  const validate = async (): Promise<void> => ok((await tree.validate()).valid);
  process.send?.(['adopt', await time(() => addHierarchy(knex, { table }))]);
  process.send?.(['validate', await time(validate)]);
  // A new sibling order, so that every row really gets new bounds.
  process.send?.([
    'rebuild',
    await time(() => tree.rebuild({ orderBy: { column: 'id', order: 'desc' } })),
  ]);
  await validate();
  await knex.destroy();
}

void main(process.argv[2], process.argv[3]);
