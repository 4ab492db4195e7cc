import { NestedSetError } from '../errors';
import { identifierProblem } from './options';
import { show } from './show';

export function checkPath(column: unknown, path: unknown): void {
  if (identifierProblem(column) || !Array.isArray(path) || path.includes(undefined)) {
    throw new NestedSetError(
      'INVALID_INPUT',
      `A path is a column name and an array of values, not ${show(column)} and ${show(path)}.`,
    );
  }
}
