import { createRequire } from 'node:module';
import { register } from 'tsx/cjs/api';

const unregister = register();
const { databasesToTest } = createRequire(import.meta.url)('./spec/support/servers.ts');
unregister();

const shared = {
  testEnvironment: '<rootDir>/spec/support/environment.cjs',
  // That package has only ES modules, which Jest cannot load as they are.
  transform: { '\\.ts$|@exodus/bytes/.*\\.js$': '<rootDir>/spec/support/transpile.cjs' },
  transformIgnorePatterns: ['/node_modules/(?!@exodus/bytes/)'],
  moduleNameMapper: { '^knex-nested-set$': '<rootDir>/lib' },
  modulePathIgnorePatterns: ['<rootDir>/bench', '<rootDir>/dist', '<rootDir>/spec/docs/prisma'],
  // Looking a global up is slow in Jest's sandbox. These become local variables of each module.
  sandboxInjectedGlobals: 'Array Date JSON Map Math Number Object Set String Symbol'.split(' '),
};

/** The one database suite, run on one database through one Knex client. */
const suite = (displayName, database, client, overrides) => ({
  ...shared,
  displayName,
  testMatch: ['<rootDir>/spec/!(unit)/*.spec.ts'],
  globals: { DATABASE: database, CLIENT: client },
  globalSetup: `<rootDir>/spec/support/start-${database}.ts`,
  globalTeardown: '<rootDir>/spec/support/stop-servers.ts',
  ...overrides,
});

/** What `npm test` runs through SQLite's second driver. */
const SQLITE3_FILES =
  'drivers/|concurrency/locking|reads/lists|writes/(insert|move|remove)\\.|soak/model';

/** Builders and transactions depend on Knex's insides, so their tests also run on the oldest supported version. */
const oldestKnex = {
  testMatch: [
    'reads/*',
    'concurrency/{transactions,driver-connections,queue}',
    'writes/hooks',
    'drivers/internals',
  ].map((files) => `<rootDir>/spec/${files}.spec.ts`),
  moduleNameMapper: { ...shared.moduleNameMapper, '^knex$': 'knex-3.1' },
};

const suites = [
  suite('sqlite', 'sqlite', 'better-sqlite3'),
  suite('postgres', 'postgres', 'pg'),
  suite('mariadb', 'mariadb', 'mysql2'),
  suite('mysql', 'mysql', 'mysql2'),
  suite('sqlite3', 'sqlite', 'sqlite3', {
    testPathIgnorePatterns: [`<rootDir>/spec/(?!${SQLITE3_FILES})`],
  }),
  suite('sqlite3-rest', 'sqlite', 'sqlite3', {
    testPathIgnorePatterns: [`<rootDir>/spec/(${SQLITE3_FILES})`],
  }),
  suite('mariadb-connector', 'mariadb', 'mariadb'),
  suite('sqlite-knex-3.1', 'sqlite', 'better-sqlite3', oldestKnex),
  suite('postgres-knex-3.1', 'postgres', 'pg', oldestKnex),
  suite('mariadb-knex-3.1', 'mariadb', 'mysql2', oldestKnex),
];

const databases = databasesToTest();

export default {
  testTimeout: 300_000,
  maxWorkers: '100%',
  workerIdleMemoryLimit: '1GB',
  projects: [
    {
      ...shared,
      displayName: 'unit',
      testMatch: ['<rootDir>/spec/unit/*.spec.ts'],
      globalSetup: '<rootDir>/spec/support/start-sqlite.ts',
    },
    ...suites.filter(({ globals }) => databases.includes(globals.DATABASE)),
  ],
};
