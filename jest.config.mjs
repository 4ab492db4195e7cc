import process from 'node:process';

const shared = {
  transform: { '\\.ts$': '<rootDir>/spec/support/transpile.cjs' },
  moduleNameMapper: { '^knex-nested-set$': '<rootDir>/lib' },
  modulePathIgnorePatterns: ['<rootDir>/bench', '<rootDir>/dist'],
};

/** The one database suite, run through one Knex client. */
const onClient = (client, database) => ({
  ...shared,
  displayName: client,
  testMatch: ['<rootDir>/spec/!(unit)/*.spec.ts'],
  globals: { CLIENT: client },
  setupFilesAfterEnv: ['<rootDir>/spec/support/skip-without-server.ts'],
  globalSetup: `<rootDir>/spec/support/start-${database}.ts`,
  globalTeardown: '<rootDir>/spec/support/stop-servers.ts',
});

/**
 * The folders in which a driver makes a difference, by its values, errors, row counts or connections.
 * The others test the library's logic or a database's behaviour.
 */
const DRIVER_FOLDERS = [
  'concurrency',
  'drivers',
  'errors',
  'migrations',
  'reads',
  'scopes',
  'writes',
];

/** A database's other driver. EVERY_CLIENT=1 gives it the whole suite too. */
const onSecondClient = (client, database) => ({
  ...onClient(client, database),
  ...(!process.env.EVERY_CLIENT && {
    testMatch: DRIVER_FOLDERS.map((name) => `<rootDir>/spec/${name}/*.spec.ts`),
  }),
});

/** The builders depend on Knex's insides, so their tests also run on the oldest supported version. */
const onOldestKnex = (client, database) => ({
  ...onClient(client, database),
  displayName: `${client}-knex-3.1`,
  testMatch: ['<rootDir>/spec/reads/*.spec.ts'],
  moduleNameMapper: { ...shared.moduleNameMapper, '^knex$': 'knex-3.1' },
});

export default {
  testTimeout: 300_000,
  maxWorkers: '100%',
  workerIdleMemoryLimit: '500MB',
  projects: [
    {
      ...shared,
      displayName: 'unit',
      testMatch: ['<rootDir>/spec/unit/**/*.spec.ts'],
      globalSetup: '<rootDir>/spec/support/start-sqlite.ts',
    },
    onClient('better-sqlite3', 'sqlite'),
    onSecondClient('sqlite3', 'sqlite'),
    onClient('pg', 'postgres'),
    onClient('mysql2', 'mysql'),
    onSecondClient('mariadb', 'mysql'),
    onOldestKnex('better-sqlite3', 'sqlite'),
    onOldestKnex('pg', 'postgres'),
    onOldestKnex('mysql2', 'mysql'),
  ],
};
