import { callback, flag, rule, wholeNumber, type Rule } from './options';
import { REBUILD_RULES } from './rebuild-options';

export const SELF_RULES: Record<string, Rule> = { includeSelf: flag };

export const DEPTH_RULES: Record<string, Rule> = { maxDepth: wholeNumber(0) };

export const labelRule: Rule = rule(
  'a column name or a function',
  (value) => typeof value === 'string' || typeof value === 'function',
);

export const PRUNE_RULES: Record<string, Rule> = { prune: callback };

export const COUNT_RULES: Record<string, Rule> = { withChildCount: flag };

/** For the reads that nest their rows in memory. */
export const NESTING_RULES: Record<string, Rule> = {
  ...PRUNE_RULES,
  orderBy: REBUILD_RULES.orderBy,
};
