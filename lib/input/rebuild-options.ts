import type { RebuildOptions } from '../types';
import {
  callback,
  checkOptions,
  identifierProblem,
  isRecord,
  oneOf,
  rule,
  type Rule,
} from './options';

export const REBUILD_RULES: Record<keyof RebuildOptions, Rule> = {
  orderBy: rule('a column, { column, order }, or a list of them', (value) =>
    [value].flat().every((term: unknown) => {
      if (!isRecord(term)) return !identifierProblem(term);
      checkOptions('orderBy', term, { column: identifierProblem, order: oneOf('asc', 'desc') });
      return term.column !== undefined;
    }),
  ),
  orphans: oneOf('refuse', 'root'),
  onProgress: callback,
};
