import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Command, InvalidArgumentError, Option } from 'commander';
import { importFile } from './commands/import';
import { check, rebuild, stats } from './commands/maintenance';
import { writeMigration } from './commands/migration';
import { exportTree, print } from './commands/output';
import { NAMED_LAYOUTS } from './reading/sheet';
import { withoutPasswords } from './secrets';
import { ID_COLUMNS } from './writing/migration';

const NAME = 'knex-nested-set';

function wholeNumber(text: string): number {
  if (/^\d{1,9}$/.test(text)) return Number(text);
  throw new InvalidArgumentError('Expected a whole number.');
}

const repeated = (value: string, earlier: string[] = []): string[] => [...earlier, value];
const commaList = (value: string, earlier: string[] = []): string[] => [
  ...earlier,
  ...value.split(',').map((item) => item.trim()),
];
const choice = (flags: string, description: string, choices: string[]): Option =>
  new Option(flags, description).choices(choices);
const examples = (...lines: string[]): string =>
  `\nExamples:\n${lines.map((line) => `  ${NAME} ${line}`).join('\n')}`;

function withKnexfile(command: Command): Command {
  return command
    .option('--knexfile <path>', 'the knexfile, if it is not in this folder or one above')
    .option('--env <name>', 'its environment (default: NODE_ENV, else development)')
    .option('--schema <name>', 'the schema that holds the table');
}

function treeCommand(program: Command, signature: string, description: string): Command {
  const command = program.command(signature).description(description);
  return withKnexfile(
    command.option('--db <address>', 'a database URL or an SQLite file, instead of the knexfile'),
  )
    .option('--table <name>', "the table (default: the only tree; for import, the file's name)")
    .option('--scope <column=value>', 'one forest only; repeat it for each scope column', repeated);
}

function addMigration(program: Command): void {
  withKnexfile(
    program
      .command('migration <table>')
      .description('write a Knex migration that creates or converts a tree table'),
  )
    .addOption(
      choice('--from <kind>', 'convert an existing table of this kind', [
        'adjacency',
        'nested-set',
        'hausdorff',
        'hyrarchy',
      ]),
    )
    .option(
      '--scope <columns>',
      'scope columns; for a new table each may end in :integer, :bigint, :uuid or :text',
      commaList,
    )
    .addOption(
      choice(
        '--id-type <type>',
        'the ids of a new table (default: integer)',
        Object.keys(ID_COLUMNS),
      ),
    )
    .option('--precision <digits>', 'digits in a bound (default: 65)', wholeNumber)
    .option(
      '--scale <digits>',
      'those after the point (default: 30, or half of a lower precision)',
      wholeNumber,
    )
    .option('--bounds-only', 'store no parent or depth')
    .option('--id-column <name>', '(default: id)')
    .option('--parent-column <name>', '(default: parent_id)')
    .option('--left-column <name>', '(default: lft)')
    .option('--right-column <name>', '(default: rgt)')
    .option('--depth-column <name>', '(default: depth)')
    .option('--children-count-column <name>', 'keep the number of children here')
    .option('--touch-column <name>', 'set this to the current time when a descendant changes')
    .option('--deleted-column <name>', 'mark trashed nodes in this timestamp column')
    .option('--order-column <name>', 'read siblings in the order of this column')
    .option('--root-value <value>', 'with --from: the parent id that marks a root, or "self"')
    .addOption(
      choice(
        '--orphans <action>',
        'with --from: what to do with orphans and cycles (default: refuse)',
        ['refuse', 'root'],
      ),
    )
    .option('--order-by <columns>', 'with --from: what orders siblings', commaList)
    .addOption(
      choice('--format <format>', '(default: as the knexfile implies)', ['ts', 'esm', 'cjs']),
    )
    .option('--dir <folder>', "where to write it (default: the knexfile's migrations folder)")
    .addHelpText(
      'after',
      examples(
        'migration categories --scope tenant_id --id-type uuid',
        'migration menu --from adjacency --root-value 0 --order-by position',
      ),
    )
    .action(writeMigration);
}

function addImport(program: Command): void {
  treeCommand(
    program,
    'import <file>',
    'load CSV, TSV, JSON, paths or an outline, all or nothing; "-" is standard input',
  )
    .option('--dry-run', 'show what is understood and what would change, and write nothing')
    .option('--merge', 'update the tree from the file, by id or else by path')
    .addOption(
      choice(
        '--missing <action>',
        'with --merge: what to do with nodes that the file leaves out (default: keep)',
        ['keep', 'remove', 'refuse'],
      ),
    )
    .addOption(
      new Option('--append', 'add new roots even where the tree has the same names').conflicts(
        'merge',
      ),
    )
    .addOption(
      choice('--layout <name>', 'how the file nests (default: detected)', [...NAMED_LAYOUTS]),
    )
    .option('--id <column>', 'the column with the ids')
    .option('--parent <column>', "the column with the parent's id")
    .option('--name <column>', 'the column to store as the name')
    .addOption(
      new Option('--path <column>', 'the column with paths such as "A > B"').conflicts('parent'),
    )
    .addOption(
      new Option('--levels <columns>', 'one column for each level, top first')
        .argParser(commaList)
        .conflicts(['parent', 'path']),
    )
    .option('--separator <text>', 'what stands between the names in a path')
    .option(
      '--children <keys>',
      'the keys under which JSON nests, or the column of child ids (default: detected)',
    )
    .option('--root-value <value>', 'the parent id that marks a root, or "self"')
    .option('--encoding <name>', 'such as windows-1252 (default: by a byte-order mark, else UTF-8)')
    .addHelpText(
      'after',
      examples(
        'import categories.csv --db shop.db',
        'import menu.md --dry-run',
        'import edited.csv --db shop.db --table categories --merge --missing remove',
        'import staff.tsv --table staff --id number --parent "Reports to"',
        'import regions.csv --db shop.db --levels Country,State,City',
      ),
    )
    .action(importFile);
}

export function createProgram(): Command {
  const { version } = JSON.parse(readFileSync(join(__dirname, '../../package.json'), 'utf8')) as {
    version: string;
  };
  const program = new Command(NAME)
    .description('Create, load, inspect and repair trees in PostgreSQL, MySQL, MariaDB and SQLite.')
    .version(version)
    .exitOverride()
    .configureOutput({ outputError: (message, write) => write(withoutPasswords(message)) })
    .addHelpText(
      'after',
      examples(
        'import categories.csv --db shop.db',
        'print --db shop.db --depth 1',
        'migration categories',
      ),
    )
    .addHelpText(
      'after',
      '\nExit codes: 0 done, 1 the tree is damaged, 2 bad usage or input, 3 the database failed.',
    );

  addMigration(program);
  addImport(program);
  treeCommand(program, 'export [node]', 'write the tree, or the branch of the node with this id')
    .addOption(
      choice('--format <format>', "(default: the output file's extension, else json)", [
        'json',
        'csv',
        'mermaid',
      ]),
    )
    .option('--output <file>', '(default: standard output)')
    .option('--depth <levels>', 'this many levels below the top', wholeNumber)
    .option('--label <column>', 'what Mermaid shows (default: the name)')
    .addHelpText(
      'after',
      examples(
        'export --db shop.db --output categories.csv',
        'export 42 --format mermaid --depth 2',
      ),
    )
    .action(exportTree);
  treeCommand(program, 'print [node]', 'draw the tree, or the branch of the node with this id')
    .option('--depth <levels>', 'this many levels below the top', wholeNumber)
    .option('--label <column>', 'what to show (default: the name)')
    .option('--ids', 'show the ids too')
    .addHelpText(
      'after',
      examples(
        'print --db shop.db --depth 1 --ids',
        'print 42 --table categories --scope tenant_id=7',
      ),
    )
    .action(print);
  treeCommand(program, 'check', 'name every bad row; exits with 1 if there is one')
    .option('--json', 'print the result as JSON')
    .addHelpText('after', examples('check --env production --table categories'))
    .action(check);
  treeCommand(program, 'rebuild', 'recompute bounds, depths and counters from the parent ids')
    .option(
      '--order-by <columns>',
      'sort siblings by these, instead of keeping their order',
      commaList,
    )
    .addOption(
      choice('--orphans <action>', 'what to do with orphans and cycles (default: refuse)', [
        'refuse',
        'root',
      ]),
    )
    .addHelpText('after', examples('rebuild --db shop.db --orphans root'))
    .action(rebuild);
  treeCommand(program, 'stats', 'count nodes, roots and levels, and show the smallest gap')
    .option('--json', 'print the result as JSON')
    .addHelpText('after', examples('stats --db shop.db --json'))
    .action(stats);
  return program;
}
