import { hasCode } from '../../core/errors';
import type { Database, Dialect, Failure } from './dialect';

// A server's messages may be in any language. An error's code tells its kind, and its message is
// searched only for a value or name that the library has sent.

export function errorField(
  error: unknown,
  name: 'code' | 'column' | 'constraint' | 'errno' | 'message' | 'sqlMessage' | 'sqlState',
): string {
  return String((error as Record<string, string | number> | null | undefined)?.[name]);
}

/** Whether the database refused this very value because its column's type cannot hold it. */
export function rejectsValue(dialect: Dialect, error: unknown, value: unknown): boolean {
  const withPlainQuotes = (text: string): string => text.replace(/\s?[«»]\s?/g, '"');
  return (
    dialect.classify(error) === 'malformed' &&
    withPlainQuotes(errorField(error, 'message')).includes(withPlainQuotes(`"${String(value)}"`))
  );
}

const QUALIFYING = '["`]?\\.["`]?\\w';

function findsWord(text: string, word: string, lookahead: string): boolean {
  const escaped = word.replace(/[$()*+.?[\\\]^{|}]/g, '\\$&');
  return new RegExp(`(?<![\\w$])${escaped}${lookahead}`).test(text);
}

/** Whether the text has this name as a whole word, and not as the qualifier of another. */
export function mentionsName(text: string, name: string): boolean {
  return findsWord(text, name, `(?![\\w$]|${QUALIFYING})`);
}

export function qualifiesName(text: string, name: string): boolean {
  return findsWord(text, name, `(?=${QUALIFYING})`);
}

/** Knex puts the statement and ' - ' before a driver's message. Quoted values may hold that too. */
export function driverMessage(error: unknown): string {
  return errorField(error, 'message').replace(/^(?:'[^']*'|[^'])*? - /, '');
}

/** Looks through the CONFLICT that a write inside a hook has made of the driver's error. */
export function failureOf(database: Database, error: unknown): Failure | undefined {
  return hasCode(error, 'CONFLICT')
    ? failureOf(database, error.cause)
    : database.dialect.classify(error);
}
