import { flag, rule, wholeNumber, type Rule } from './options';

export const SELF_RULES: Record<string, Rule> = { includeSelf: flag };

export const DEPTH_RULES: Record<string, Rule> = { maxDepth: wholeNumber(0) };

export const labelRule: Rule = rule(
  'a column name or a function',
  (value) => typeof value === 'string' || typeof value === 'function',
);
