import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from './root';

const changedAt = (...path: string[]) =>
  statSync(join(ROOT, ...path), { throwIfNoEntry: false })?.mtimeMs ?? 0;

/** For tests that start a process on dist/, which `npm test` builds and a bare `jest` does not. */
export function requireCurrentBuild() {
  const builtAt = changedAt('dist/index.js');
  const sources = readdirSync(join(ROOT, 'lib'), { recursive: true, encoding: 'utf8' });
  if (sources.some((source) => changedAt('lib', source) > builtAt)) {
    throw new Error(
      'This test runs dist/, which is missing or older than lib/. Run npm run build.',
    );
  }
}
