import type { Knex } from 'knex';
import { addHierarchy, removeHierarchy } from 'knex-nested-set';

export async function up(knex: Knex): Promise<void> {
  await knex.schema.createTable('places', (table) => {
    table.increments('id');
    table.string('code', 16).notNullable().unique();
    table.string('name').notNullable();
  });
  await addHierarchy(knex, { table: 'places' });
}

export async function down(knex: Knex): Promise<void> {
  await removeHierarchy(knex, { table: 'places' });
  await knex.schema.dropTable('places');
}
