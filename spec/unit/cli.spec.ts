import { mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { command } from '../support/command';

let folder: string;
beforeEach(() => (folder = mkdtempSync(join(tmpdir(), 'nested-set-cli-'))));
afterEach(() => rmSync(folder, { recursive: true }));

test('--db is enough to start', () => {
  writeFileSync(join(folder, 'My Menu.txt'), 'a > b\n');
  expect(command(folder, ['import', 'My Menu.txt', '--db', 'shop.db']).stdout).toContain(
    '"my_menu"',
  );
  expect(command(folder, ['print', '--db', 'shop.db']).stdout).toBe('a\n└── b\n');
});

test.each(
  [
    [],
    ...['migration', 'import', 'export', 'print', 'check', 'rebuild', 'stats'].map((name) => [
      name,
    ]),
  ].map((args) => [args]),
)('%j --help has examples', (args) => {
  expect(command(folder, [...args, '--help'])).toMatchObject({
    status: 0,
    stdout: expect.stringContaining('Examples:'),
  });
});

test.each([
  ['unknown command', ['frobnicate']],
  ['--db', ['print']],
  ['no SQLite file', ['print', '--db', 'typo.db']],
  ['whole number', ['print', '--depth', 'x']],
  ['could not be read', ['import', 'missing.csv', '--db', 'shop.db']],
  ['postgres://', ['check', '--db', 'redis://x']],
  ['precision', ['migration', 't', '--precision', '99']],
  ['--from', ['migration', 't', '--root-value', '0']],
])('bad usage exits with 2, mentions %p and creates nothing', (hint, args) => {
  expect(command(folder, args)).toMatchObject({
    status: 2,
    stdout: '',
    stderr: expect.stringContaining(hint),
  });
  expect(readdirSync(folder)).toEqual([]);
});

test('a file that is no database exits with 3', () => {
  writeFileSync(join(folder, 'notes.db'), 'plain text, and more than a few bytes of it');
  expect(command(folder, ['check', '--db', 'notes.db'])).toMatchObject({
    status: 3,
    stderr: expect.stringContaining('not a database'),
  });
});
