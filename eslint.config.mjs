import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import tseslint from 'typescript-eslint';

/** The parts of lib/ from the bottom up. Each may import only from the rows before its own. */
const LAYERS = [
  ['core'],
  ['db'],
  ['table'],
  ['queries'],
  ['store'],
  ['reads'],
  ['writes', 'migrations', 'embed.ts'],
  ['adapters.ts', 'repository.ts', 'query-functions.ts', 'views.ts'],
  ['index.ts', 'cli'],
];

const importDirection = LAYERS.flatMap((layer, at) =>
  layer.map((part) => {
    const isFile = part.endsWith('.ts');
    const barred = LAYERS.slice(at)
      .flat()
      .filter((other) => other !== part)
      .map((other) => other.replace('.ts', ''));
    const regex = `^${isFile ? '\\./' : '(\\.\\./)+'}(${barred.join('|')})(/|$)`;
    // These must also run in a browser.
    const outside = ['core', 'views.ts'].includes(part) ? [{ regex: '^node:' }] : [];
    return {
      files: [isFile ? `lib/${part}` : `lib/${part}/**`],
      rules: { 'no-restricted-imports': ['error', { patterns: [{ regex }, ...outside] }] },
    };
  }),
);

/** Only queries/forest.ts may put the tree's table in a statement on its rows: it adds the scope. */
const TABLE_WITHOUT_SCOPE = {
  selector:
    "MemberExpression[property.name='sql']:matches([object.name='table'], [object.property.name='table'])",
  message: 'Name the table through queries/forest.ts, so that the statement carries the scope.',
};

const PRIVATE_NAME =
  '/^(_\\w*[a-z]|(client|connectionSettings|acquireConnection|releaseConnection)$)/';

/** Only db/internals may name a private member of Knex or a driver, or reach into a Knex client. */
const PRIVATE_MEMBER = {
  selector: [
    `MemberExpression[property.name=${PRIVATE_NAME}]`,
    `MemberExpression[property.value=${PRIVATE_NAME}]`,
    `ObjectPattern > Property[key.name=${PRIVATE_NAME}]`,
    "CallExpression[callee.name='clientOf']",
  ].join(', '),
  message:
    'Keep what needs the internals of Knex or a driver in lib/db/internals, and pin it by a test.',
};

const restrict = (files, ...rules) => ({
  files,
  rules: { 'no-restricted-syntax': ['error', ...rules] },
});

const restrictedSyntax = [
  restrict(['lib/**'], TABLE_WITHOUT_SCOPE, PRIVATE_MEMBER),
  restrict(
    ['lib/queries/forest.ts', 'lib/db/dialects/**', 'lib/migrations/ddl/**'],
    PRIVATE_MEMBER,
  ),
  restrict(['lib/db/internals/**'], TABLE_WITHOUT_SCOPE),
];

export default defineConfig(
  { ignores: ['dist', 'coverage', 'spec/docs/prisma/prisma.config.mjs'] },
  js.configs.recommended,
  tseslint.configs.recommended,
  { rules: { curly: ['error', 'multi-line'] } },
  {
    files: ['{lib,examples,migrations,scripts}/**/*.ts', 'knexfile.ts'],
    extends: [tseslint.configs.recommendedTypeChecked],
    // Ids and labels come from rows, whose values are of unknown type.
    rules: { '@typescript-eslint/no-base-to-string': 'off' },
    languageOptions: { parserOptions: { project: './tsconfig.json' } },
  },
  {
    files: ['**/*.ts'],
    ignores: ['spec/**'],
    rules: {
      '@typescript-eslint/explicit-function-return-type': 'error',
      '@typescript-eslint/explicit-module-boundary-types': 'error',
    },
  },
  {
    files: ['**/*.cjs'],
    languageOptions: { sourceType: 'commonjs' },
    rules: { '@typescript-eslint/no-require-imports': 'off' },
  },
  // Public functions read `arguments` to refuse surplus ones. A rest parameter would show in their types.
  { files: ['lib/**'], rules: { 'prefer-rest-params': 'off' } },
  importDirection,
  restrictedSyntax,
);
