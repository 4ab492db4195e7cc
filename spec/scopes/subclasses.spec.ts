import { NestedSetRepository } from 'knex-nested-set';
import { useDatabase } from '../support/database';
import { failsWith, names } from '../support/shapes';
import { plantTenants } from '../support/tenants';

const db = useDatabase();
const words = ['word'];

function once(work) {
  let result;
  return (...args) => (result ??= work(...args));
}

test("a subclass's methods, and its plain fields, follow it into a scope", async () => {
  class Menus extends NestedSetRepository {
    context = { separator: ' / ' };
    shout = once((text: string) => text.toUpperCase());
    seen = new Map();
    lookUp = this.seen.get.bind(this.seen);
    search = words.find.bind(words);

    constructor(
      readonly knex,
      options,
      readonly log,
    ) {
      super(knex, options);
    }

    async titles() {
      this.log(await this.knex(this.config.table).first('name'));
      this.log(this.lookUp(1) ?? this.search(Boolean));
      return this.shout((await this.fullTree().pluck('name')).join(this.context.separator));
    }
  }
  const { all } = await plantTenants(db);
  const logger = {
    lines: [] as unknown[],
    makeLog() {
      return (line) => this.lines.push(line);
    },
  };
  const menus = new Menus(db.knex, all.config, logger.makeLog());
  expect(await menus.scoped({ tenant: 2 }).titles()).toBe('X / Y');
  expect(logger.lines).toHaveLength(2);
});

test('a field that is tied to the original is refused on a copy, by name', async () => {
  class Arrows extends NestedSetRepository {
    arrow = () => this.fullTree();
    late = async () => (await Promise.resolve(), this.fullTree());
    partial = this.fullTree.bind(this);
    wrapped = once(() => {
      const maxDepth = 1;
      return this.fullTree(1, { maxDepth });
    });
    api = { list: () => this.fullTree() };
  }
  class Menus extends Arrows {
    aliased;

    constructor(knex, options) {
      super(knex, options);
      this.method = this.method.bind(this);
      // eslint-disable-next-line @typescript-eslint/no-this-alias
      const self = this;
      this.aliased = function () {
        return self.fullTree();
      };
    }

    method() {
      return this.fullTree();
    }
  }
  const { all } = await plantTenants(db, { deletedColumn: 'gone' });
  const menus = new Menus(db.knex, all.config);
  await db.knex.transaction(async (trx) => {
    const scoped = menus.scoped({ tenant: 1 });
    for (const copy of [scoped, menus.transacting(trx), scoped.withDeleted()]) {
      for (const field of ['arrow', 'late', 'partial', 'wrapped', 'method', 'aliased']) {
        await failsWith(() => copy[field](), 'INVALID_OPTIONS', `"${field}".*method`);
      }
      await failsWith(() => copy.api.list(), 'INVALID_OPTIONS', '"api.list"');
    }
  });
  expect(await names(menus.arrow())).toBe('a b c x y');
  expect(await names(menus.scoped({ tenant: 2 }).fullTree())).toBe('x y');

  all.roots = all.roots.bind(all);
  await failsWith(() => all.scoped({ tenant: 1 }).roots(), 'INVALID_OPTIONS', '"roots"');
});

test("a test's spy on a method sees the copy's calls", async () => {
  const { all } = await plantTenants(db);
  const spies = [jest.spyOn(all, 'fullTree').mock, jest.spyOn(all, 'leaves').mock];
  const tree = all.scoped({ tenant: 2 });
  expect([await names(tree.fullTree()), await names(tree.leaves())]).toEqual(['x y', 'y']);
  expect(spies.map(({ calls }) => calls.length)).toEqual([1, 1]);
});
