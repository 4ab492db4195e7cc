import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import tseslint from 'typescript-eslint';

/** Imports point one way. Each folder of lib/ is listed with the folders that it may import. */
const LAYERS = {
  intervals: [],
  outline: ['intervals'],
  dialects: ['intervals'],
  input: ['outline'],
  views: ['input', 'intervals', 'outline'],
  queries: ['input', 'intervals', 'dialects'],
  store: ['input', 'intervals', 'outline', 'dialects', 'queries'],
  reads: ['input', 'intervals', 'outline', 'queries', 'store', 'views'],
  writes: ['input', 'intervals', 'outline', 'dialects', 'queries', 'store'],
  schema: ['input', 'intervals', 'outline', 'dialects', 'store'],
};

export default defineConfig(
  { ignores: ['dist', 'coverage'] },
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
  Object.entries(LAYERS).map(([folder, allowed]) => {
    const barred = [...Object.keys(LAYERS), 'cli', 'repository'].filter(
      (other) => other !== folder && !allowed.includes(other),
    );
    const patterns = [{ regex: `^(\\.\\./)+(${barred.join('|')})(/|$)` }];
    return {
      files: [`lib/${folder}/**`],
      rules: { 'no-restricted-imports': ['error', { patterns }] },
    };
  }),
);
