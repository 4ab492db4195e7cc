import { NestedSetError } from './core/errors';

// `scoped`, `transacting` and `withDeleted` copy a repository with its fields. An arrow function or a
// bound method among those keeps the original as its `this`, and with it every scope and the pool.
// JavaScript can neither rebind such a function nor tell what it holds, so this goes by its source.

const sourceOf = (value: object): string => Function.prototype.toString.call(value);

/** Replaces each field of a copy that would act on the original by a function that refuses. */
export function refuseTiedFields(copy: object, baseClass: object): void {
  const fields = copy as Record<string, unknown>;
  for (const [name, value] of Object.entries(fields)) {
    if (typeof value !== 'function' || !isTied(value, copy, subclassSource(copy, baseClass))) {
      continue;
    }
    fields[name] = (): never => {
      throw new NestedSetError(
        'INVALID_OPTIONS',
        `The field "${name}" is an arrow function or is bound, so it would use the original repository, and not this scope or transaction. Make it a plain method.`,
      );
    };
  }
}

function subclassSource(instance: object, baseClass: object): string {
  let source = '';
  let each: unknown = instance.constructor;
  for (; typeof each === 'function' && each !== baseClass; each = Object.getPrototypeOf(each)) {
    source += sourceOf(each);
  }
  return source;
}

/** A function that was made elsewhere, such as a spy, a logger or Knex itself, is not tied. */
function isTied(field: { name: string }, instance: object, classSource: string): boolean {
  const boundMethod = /^(?:bound )+(.*)/.exec(field.name)?.[1];
  if (boundMethod !== undefined) {
    const isMethod = boundMethod in (Object.getPrototypeOf(instance) as object);
    return isMethod || /\.bind\(this\b/.test(classSource);
  }

  const source = sourceOf(field);
  if (!classSource.includes(source)) return false;
  // Such as `self` in `const self = this`.
  const aliases = Array.from(
    classSource.matchAll(/([\w$]+)\s*=\s*this\s*[,;)\n]/g),
    ([, name]) => name,
  );
  const isArrow = !/^(async\s+)?function\b|^class\b/.test(source);
  const words = new Set(source.match(/[\w$]+/g));
  return [...aliases, ...(isArrow ? ['this', 'super'] : [])].some((word) => words.has(word));
}
