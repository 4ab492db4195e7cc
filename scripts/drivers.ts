import { spawnSync } from 'node:child_process';
import { existsSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

// The project's .npmrc turns install scripts off, so that an install from git compiles nothing.
// An SQLite driver gets its binary here, when something needs it.

export const SQLITE_DRIVERS: readonly string[] = ['sqlite3', 'better-sqlite3'];

const ROOT = join(__dirname, '..');

/** Looking for warnings in SQLite's one large file takes GCC twice as long as compiling it. */
const NO_WARNINGS = '-Wno-all -Wno-extra';

/** This file marks a driver that may have been compiled without optimisation. */
const markOf = (driver: string): string => join(ROOT, 'node_modules', driver, '.quick-build');

function works(driver: string): boolean {
  const open = `const driver = require('${driver}'); new (driver.Database ?? driver)(':memory:')`;
  return spawnSync(process.execPath, ['-e', open], { cwd: ROOT }).status === 0;
}

function install(driver: string, compilerFlags: string): void {
  const { CFLAGS = '', CXXFLAGS = '' } = process.env;
  const { stdout, stderr } = spawnSync(`npm rebuild ${driver} --ignore-scripts=false`, {
    cwd: ROOT,
    shell: true,
    encoding: 'utf8',
    env: {
      JOBS: 'max',
      ...process.env,
      CFLAGS: `${CFLAGS} ${NO_WARNINGS} ${compilerFlags}`,
      CXXFLAGS: `${CXXFLAGS} ${NO_WARNINGS} ${compilerFlags}`,
    },
  });
  if (works(driver)) return;
  throw new Error(
    `${stdout}${stderr}\n${driver} could neither be fetched nor compiled. Compiling needs Python, make and a C++ compiler.`,
  );
}

/** Without optimisation, SQLite compiles in seconds, not minutes. */
export function provideDriver(driver: string): void {
  if (works(driver)) return;
  console.error(`Fetching a binary of ${driver}, or else compiling one in about 20 seconds.`);
  writeFileSync(markOf(driver), '');
  install(driver, '-O0');
}

/** For anything that measures time. */
export function provideOptimisedDriver(driver: string): void {
  if (!existsSync(markOf(driver)) && works(driver)) return;
  console.error(
    `Fetching a binary of ${driver}, or else compiling an optimised one in some minutes.`,
  );
  install(driver, '');
  rmSync(markOf(driver), { force: true });
}
