import everything from './jest.config.mjs';

const PROJECTS = ['unit', 'sqlite', 'sqlite3', 'postgres', 'mariadb', 'mysql'];

/** What `npm test` runs. */
export default {
  ...everything,
  projects: everything.projects.filter(({ displayName }) => PROJECTS.includes(displayName)),
  testNamePattern: '^(?!.*\\[long])',
};
