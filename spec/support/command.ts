import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { requireCurrentBuild } from './build';
import { ROOT } from './root';

const PROGRAM = join(ROOT, 'dist/cli/main.js');

/** Runs the built command, as a user would. */
export function command(cwd: string, args: string[], input?: string, nodeFlags: string[] = []) {
  requireCurrentBuild();
  const { status, stdout, stderr } = spawnSync(process.execPath, [...nodeFlags, PROGRAM, ...args], {
    cwd,
    input,
    encoding: 'utf8',
    maxBuffer: 2 ** 28,
  });
  expect(stderr).not.toMatch(/^\s+at /m);
  return { status, stdout, stderr };
}
