import { NestedSetError } from './errors';
import { show } from './show';
import type { RebuildOptions } from './types';

/** Gives what was expected in place of a bad value, and undefined for a good one. */
export type Rule = (value: unknown) => string | undefined;

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** It is no instance of a class. This also holds for the objects of another realm, as under Jest. */
export function isPlainObject(value: object): boolean {
  const prototype: unknown = Object.getPrototypeOf(value);
  return prototype === null || Object.getPrototypeOf(prototype) === null;
}

export function rule(expected: string, accepts: (value: unknown) => boolean): Rule {
  return (value) => (accepts(value) ? undefined : expected);
}

export function oneOf(...choices: readonly string[]): Rule {
  return rule(`one of ${choices.map(show).join(', ')}`, (value) =>
    choices.includes(value as string),
  );
}

export function wholeNumber(least: number, most: number = Infinity): Rule {
  return rule(
    `a whole number from ${least}${most === Infinity ? '' : ` to ${most}`}`,
    (value) =>
      Number.isSafeInteger(value) && (value as number) >= least && (value as number) <= most,
  );
}

export const anything: Rule = () => undefined;
export const flag: Rule = rule('true or false', (value) => typeof value === 'boolean');
export const callback: Rule = rule('a function', (value) => typeof value === 'function');

/** Knex reads ".", "?", "*" and " as " inside a name as syntax, so no name can hold them. */
export const identifierProblem: Rule = rule(
  'a name without ".", "?", "*" or " as "',
  (value) => typeof value === 'string' && value.trim() !== '' && !/[.?*\0]| as /i.test(value),
);

export const dependentMode: Rule = oneOf('deleteAll', 'destroy', 'nullify', 'promote', 'restrict');

/**
 * Refuses unknown keys and bad values, and gives the options as a plain object. Those that are
 * inherited or come from getters count too. An undefined value counts as left out.
 */
export function checkOptions<Options>(
  where: string,
  options: Options | undefined,
  rules: Record<string, Rule>,
): Partial<Options> {
  if (options === undefined) return {};
  if (!isRecord(options)) {
    throw new NestedSetError(
      'INVALID_OPTIONS',
      `The options of ${where} must be an object, not ${show(options)}.`,
    );
  }
  const unknown = Object.keys(options).find((key) => !Object.hasOwn(rules, key));
  if (unknown !== undefined) {
    throw new NestedSetError(
      'INVALID_OPTIONS',
      `Unknown option "${unknown}" for ${where}. It takes: ${Object.keys(rules).join(', ') || 'none'}.`,
    );
  }
  const checked: Record<string, unknown> = {};
  for (const [key, problemWith] of Object.entries(rules)) {
    const value = options[key];
    if (value === undefined) continue;
    const expected = problemWith(value);
    if (expected) {
      throw new NestedSetError(
        'INVALID_OPTIONS',
        `Option "${key}" for ${where} must be ${expected}, not ${show(value)}.`,
      );
    }
    checked[key] = value;
  }
  return checked as Partial<Options>;
}

/**
 * Refuses arguments after the first `count`, which would otherwise be dropped in silence. What an
 * iteration adds is let through, so that a function can be given to `map` or `forEach`.
 */
export function assertNoSurplus(where: string, args: ArrayLike<unknown>, count: number): void {
  if (args.length <= count) return;
  const given = withoutIteration(Array.from(args));
  for (const surplus of given.slice(count)) {
    if (isRecord(surplus) && Object.keys(surplus).length > 0) checkOptions(where, surplus, {});
    if (
      surplus === undefined ||
      surplus === null ||
      (isRecord(surplus) && isPlainObject(surplus))
    ) {
      continue;
    }
    throw new NestedSetError(
      'INVALID_OPTIONS',
      `${where} takes at most ${count} ${count === 1 ? 'argument' : 'arguments'}, but also got ${show(surplus)}.`,
    );
  }
}

/**
 * The same for a function whose last parameter is optional. Gives that argument, unless it is only
 * the index that an iteration has passed.
 */
export function lastArgument<Value>(
  where: string,
  args: ArrayLike<unknown>,
  count: number,
  value: Value,
): Value | undefined {
  assertNoSurplus(where, args, count);
  return args.length > count && withoutIteration(Array.from(args)).length < count
    ? undefined
    : value;
}

/** Takes off the key and the collection that `map` and `forEach` pass after an element. */
function withoutIteration(args: unknown[]): unknown[] {
  if (args.length < 3) return args;
  const [element, key, collection] = args.slice(-3);
  if (typeof collection !== 'object' || collection === null) return args;
  const { has } = collection as { has?: unknown };
  const isElement =
    typeof has === 'function'
      ? has.call(collection, key) === true
      : (typeof key === 'number' || typeof key === 'string') &&
        Object.hasOwn(collection, key) &&
        (collection as Record<string, unknown>)[key] === element;
  return isElement ? args.slice(0, -2) : args;
}

export const orderRule: Rule = rule('a column, { column, order }, or a list of them', (value) =>
  [value].flat().every((term: unknown) => {
    if (!isRecord(term)) return !identifierProblem(term);
    checkOptions('orderBy', term, { column: identifierProblem, order: oneOf('asc', 'desc') });
    return term.column !== undefined;
  }),
);

export const REBUILD_RULES: Record<keyof RebuildOptions, Rule> = {
  orderBy: orderRule,
  orphans: oneOf('refuse', 'root'),
  onProgress: callback,
};
