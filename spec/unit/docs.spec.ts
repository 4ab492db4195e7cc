import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { compile } from '../support/compile';
import { PROGRAMS, samplesOf } from '../support/guide';
import { ROOT } from '../support/root';

const pages = [
  'README.md',
  ...readdirSync(join(ROOT, 'docs'))
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];
const read = (page: string) => readFileSync(join(ROOT, page), 'utf8');

/** What a sample may use without declaring it. */
const CONTEXT = `
  import type { Knex } from 'knex';
  import type { NestedSetRepository } from 'knex-nested-set';
  declare global {
    interface Category { id: number; tenant_id: number; name: string; parent_id: number | null; lft: string; rgt: string; depth: number }
    const knex: Knex;
    const tree: NestedSetRepository<Category>;
    const node: Category;
  }`;

test('every code sample compiles', () => {
  const samples = pages.flatMap((page) => {
    const program = (PROGRAMS[page] ?? []).map(({ code }) => code);
    // The package check runs the samples that need a knexfile.
    const lone = samplesOf(page)
      .map(({ code }) => code)
      .filter((code) => !program.includes(code) && !/knexfile\.js|module\.exports/.test(code));
    return [program.join('\n'), ...lone].map((code, at) => [`${page}.${at}.mts`, code]);
  });
  expect(samples.length).toBeGreaterThan(10);
  expect(compile({ 'context.mts': CONTEXT, ...Object.fromEntries(samples) })).toEqual([]);
});

test.each(pages)('the links in %s lead somewhere', (page) => {
  const anchorsOf = (path: string) =>
    [...read(path).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
  const broken = [...read(page).matchAll(/\]\((?!https:)([^)#]*)#?([^)]*)\)/g)].filter(
    ([, file, anchor]) => {
      const path = file ? join(dirname(page), file) : page;
      return !existsSync(join(ROOT, path)) || (anchor !== '' && !anchorsOf(path).includes(anchor));
    },
  );
  expect(broken.map(([link]) => link)).toEqual([]);
});
