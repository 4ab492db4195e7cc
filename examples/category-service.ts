import type { Knex } from 'knex';
import {
  addHierarchy,
  NestedSetError,
  NestedSetRepository,
  type Nested,
  type NestedSetOptions,
} from 'knex-nested-set';

export interface Category {
  id: number;
  tenant_id: number;
  name: string;
  parent_id: number | null;
  lft: string;
  rgt: string;
  depth: number;
}

/** What a drag-and-drop tree reports: the new parent, and the place among its children. */
export interface Drop {
  id: number;
  parentId: number | null;
  index: number;
}

const options: NestedSetOptions<Category> = { table: 'categories', scope: 'tenant_id' };

/** The body of the service's migration. */
export async function createTables(knex: Knex): Promise<void> {
  await knex.schema.createTable('categories', (table) => {
    table.increments('id');
    table.integer('tenant_id').notNullable();
    table.string('name').notNullable();
  });
  await addHierarchy(knex, options);
  await knex.schema.createTable('category_moves', (table) => {
    table.increments('id');
    table.integer('category_id').notNullable();
    table.integer('user_id').notNullable();
  });
}

export class CategoryService {
  private readonly tree: NestedSetRepository<Category>;

  constructor(
    private readonly knex: Knex,
    tenantId: number,
  ) {
    // Ids come from the client, but this repository cannot reach another tenant's nodes.
    this.tree = new NestedSetRepository<Category>(knex, options).scoped({ tenant_id: tenantId });
  }

  add(name: string, parentId: number | null = null): Promise<Category> {
    return this.tree.insert({ name }, { parent: parentId });
  }

  menu(): Promise<Nested<Category>[]> {
    return this.tree.nested();
  }

  async breadcrumbs(id: number): Promise<string[]> {
    return this.tree.ancestors(id, { includeSelf: true }).pluck('name');
  }

  /** The move and its log entry are committed together or not at all. */
  async drop({ id, parentId, index }: Drop, userId: number): Promise<'moved' | 'gone' | 'refused'> {
    try {
      await this.knex.transaction(async (trx) => {
        await this.tree.transacting(trx).move(id, { parent: parentId, index });
        await trx('category_moves').insert({ category_id: id, user_id: userId });
      });
      return 'moved';
    } catch (error) {
      if (error instanceof NestedSetError && error.code === 'NODE_NOT_FOUND') return 'gone';
      if (error instanceof NestedSetError && error.code === 'INVALID_MOVE') return 'refused';
      throw error;
    }
  }
}
