const shared = {
  transform: { '\\.ts$': ['ts-jest', { diagnostics: false }] },
  moduleNameMapper: { '^knex-nested-set$': '<rootDir>/lib' },
  modulePathIgnorePatterns: ['<rootDir>/bench', '<rootDir>/dist'],
};

/** The one database suite, run through one Knex client. */
const onClient = (client, server) => ({
  ...shared,
  displayName: client,
  testMatch: ['<rootDir>/spec/db/**/*.spec.ts'],
  globals: { CLIENT: client },
  setupFilesAfterEnv: ['<rootDir>/spec/support/skip-without-server.ts'],
  ...(server && {
    globalSetup: `<rootDir>/spec/support/start-${server}.ts`,
    globalTeardown: '<rootDir>/spec/support/stop-servers.ts',
  }),
});

/** The builders depend on Knex's insides, so their tests also run on the oldest supported version. */
const onOldestKnex = (client, server) => ({
  ...onClient(client, server),
  displayName: `${client}-knex-3.1`,
  testMatch: ['<rootDir>/spec/db/builders.spec.ts', '<rootDir>/spec/db/reads.spec.ts'],
  moduleNameMapper: { ...shared.moduleNameMapper, '^knex$': 'knex-3.1' },
});

export default {
  testTimeout: 300_000,
  maxWorkers: '100%',
  workerIdleMemoryLimit: '1GB',
  projects: [
    { ...shared, displayName: 'unit', testMatch: ['<rootDir>/spec/unit/**/*.spec.ts'] },
    onClient('sqlite3'),
    onClient('better-sqlite3'),
    onClient('pg', 'postgres'),
    onClient('mysql2', 'mariadb'),
    onClient('mariadb', 'mariadb'),
    onOldestKnex('better-sqlite3'),
    onOldestKnex('pg', 'postgres'),
    onOldestKnex('mysql2', 'mariadb'),
  ],
};
