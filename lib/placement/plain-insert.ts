import type { Target } from '../input/position';
import { agreesWith } from '../input/scope';
import type { ParsedValues } from '../input/values';
import type { ForestContext } from '../queries/context';
import { isKnexSql } from '../sql';

/** An insert of a first or last child that runs none of the caller's code or SQL. */
export interface PlainInsert {
  target: Target & { kind: 'first' | 'last' };
  values: ParsedValues;
}

/** Undefined for any other insert, and for one whose values only the database can check. */
export function asPlainInsert(
  { config, forest }: ForestContext,
  target: Target,
  values: ParsedValues,
): PlainInsert | undefined {
  if (target.kind !== 'first' && target.kind !== 'last') return undefined;
  const isPlain =
    !config.hooks.beforeAdd &&
    !config.hooks.afterAdd &&
    !Object.values(values.columns).some(isKnexSql) &&
    agreesWith(values.scope, forest) &&
    (values.parent === undefined || values.parent === (target.anchor?.id ?? null));
  return isPlain ? { target, values } : undefined;
}
