import { exec, spawnSync } from 'node:child_process';
import { existsSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

// The project's .npmrc turns install scripts off, so that an install from git compiles nothing.
// An SQLite driver gets its binary here, when something needs it.

export const SQLITE_DRIVERS: readonly string[] = ['sqlite3', 'better-sqlite3'];

const ROOT = join(__dirname, '..');

/** Looking for warnings in SQLite's one large file takes GCC twice as long as compiling it. */
const NO_WARNINGS = '-Wno-all -Wno-extra';

/** This file marks a driver that may have been compiled with little optimisation. */
const markOf = (driver: string): string => join(ROOT, 'node_modules', driver, '.quick-build');

function works(driver: string): boolean {
  const open = `const driver = require('${driver}'); new (driver.Database ?? driver)(':memory:')`;
  return spawnSync(process.execPath, ['-e', open], { cwd: ROOT }).status === 0;
}

async function install(driver: string, cFlags: string, cppFlags: string): Promise<void> {
  const { CFLAGS = '', CXXFLAGS = '' } = process.env;
  const env = {
    JOBS: 'max',
    ...process.env,
    CFLAGS: `${CFLAGS} ${NO_WARNINGS} ${cFlags}`,
    CXXFLAGS: `${CXXFLAGS} ${NO_WARNINGS} ${cppFlags}`,
  };
  const output = await new Promise<string>((resolve) => {
    const options = { cwd: ROOT, env, maxBuffer: Infinity };
    exec(`npm rebuild ${driver} --ignore-scripts=false`, options, (_, stdout, stderr) =>
      resolve(stdout + stderr),
    );
  });
  if (works(driver)) return;
  throw new Error(
    `${output}\n${driver} could neither be fetched nor compiled. Compiling needs Python, make and a C++ compiler.`,
  );
}

/** With -O1, SQLite compiles in seconds, not minutes, and is quick enough for the tests. */
export async function provideDriver(driver: string): Promise<void> {
  if (works(driver)) return;
  console.error(`Fetching a binary of ${driver}, or else compiling one in about half a minute.`);
  writeFileSync(markOf(driver), '');
  await install(driver, '-O1', '-O0');
}

/** For anything that measures time. */
export async function provideOptimisedDriver(driver: string): Promise<void> {
  if (!existsSync(markOf(driver)) && works(driver)) return;
  console.error(
    `Fetching a binary of ${driver}, or else compiling an optimised one in some minutes.`,
  );
  await install(driver, '', '');
  rmSync(markOf(driver), { force: true });
}
