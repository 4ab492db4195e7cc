import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { compile } from '../support/compile';
import { ROOT } from '../support/root';

test("results carry the user's row type, and mistakes fail to compile", () => {
  const path = 'spec/support/typed-usage.ts';
  expect(compile({ [path]: readFileSync(join(ROOT, path), 'utf8') })).toEqual([]);
});
