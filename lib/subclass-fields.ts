import { NestedSetError } from './core/errors';
import { isPlainObject, isRecord } from './core/options';

// `scoped`, `transacting` and `withDeleted` copy a repository with its fields. An arrow function or a
// bound method among those keeps the original as its `this`, and with it every scope and the pool.
// JavaScript can neither rebind such a function nor tell what it holds, so this goes by its source.

const sourceOf = (value: object): string => Function.prototype.toString.call(value);

/** Replaces each function in a copy's fields that would act on the original by one that refuses. */
export function refuseTiedFields(copy: object, baseClass: object): void {
  const fields = copy as Record<string, unknown>;
  const classSource = subclassSource(copy, baseClass);
  for (const [name, value] of Object.entries(fields)) {
    if (typeof value === 'function') {
      const isBoundMethod = value.name.startsWith('bound ') && name in Object.getPrototypeOf(copy);
      if (isBoundMethod || usesThis(value, classSource) || wrapsThis(name, classSource)) {
        fields[name] = refusal(name);
      }
    } else if (classSource !== '' && isRecord(value) && isPlainObject(value)) {
      for (const [key, member] of Object.entries(value)) {
        if (typeof member !== 'function' || !usesThis(member, classSource)) continue;
        fields[name] = { ...(fields[name] as object), [key]: refusal(`${name}.${key}`) };
      }
    }
  }
}

const refusal = (name: string) => (): never => {
  throw new NestedSetError(
    'INVALID_OPTIONS',
    `The field "${name}" is an arrow function or is bound, so it would use the original repository, and not this scope or transaction. Make it a plain method.`,
  );
};

function subclassSource(instance: object, baseClass: object): string {
  let source = '';
  let each: unknown = instance.constructor;
  for (; typeof each === 'function' && each !== baseClass; each = Object.getPrototypeOf(each)) {
    source += sourceOf(each);
  }
  return source;
}

/** A function that was made elsewhere, such as a spy, a logger or Knex itself, is not tied. */
function usesThis(field: object, classSource: string): boolean {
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

/** Whether the class gives the field a value such as `memoize(() => this.roots())` or `work.bind(this)`. */
function wrapsThis(name: string, classSource: string): boolean {
  const assignment = Array.from(classSource.matchAll(/([\w$]+)(?:\s*=(?![=>])|", )\s*/g)).findLast(
    ([, target]) => target === name,
  );
  if (!assignment) return false;
  let value = '';
  let depth = 0;
  for (const character of classSource.slice(assignment.index + assignment[0].length)) {
    depth += Number('([{'.includes(character)) - Number(')]}'.includes(character));
    if (depth < 0 || (depth === 0 && ';,\n'.includes(character))) break;
    value += character;
  }
  return /=>[^]*\b(this|super)\b|\.bind\(this\s*[,)]/.test(value);
}
