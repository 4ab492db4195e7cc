import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import ts from 'typescript';
import { ROOT } from '../support/root';

const LIB = join(ROOT, 'lib');
const files = readdirSync(LIB, { recursive: true, encoding: 'utf8' }).filter((name) =>
  name.endsWith('.ts'),
);

function importsOf(file: string) {
  return ts
    .preProcessFile(readFileSync(join(LIB, file), 'utf8'))
    .importedFiles.filter(({ fileName }) => fileName.startsWith('.') && !fileName.endsWith('.json'))
    .map(({ fileName }) => join(dirname(file), fileName))
    .map((path) => (existsSync(join(LIB, `${path}.ts`)) ? `${path}.ts` : join(path, 'index.ts')));
}

test('no import in lib/ runs in a circle, not even one of a type', () => {
  const left = new Map(files.map((file) => [file, importsOf(file)]));
  for (let size = Infinity; left.size < size;) {
    size = left.size;
    for (const [file, imports] of left) {
      if (!imports.some((imported) => left.has(imported))) left.delete(file);
    }
  }
  expect(files.length).toBeGreaterThan(50);
  expect([...left.keys()]).toEqual([]);
});
