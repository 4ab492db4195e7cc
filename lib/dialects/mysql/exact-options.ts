import type { Knex } from 'knex';

/** `name` is a property in mysql2 and a method in the mariadb driver. */
interface Field {
  name: string | (() => string);
  type: unknown;
  string(): string | null;
}
type TypeCast = (field: Field, next: () => unknown) => unknown;

/** Any of these may turn decimals into numbers. */
const LOSSY_SETTINGS = ['decimalNumbers', 'decimalAsNumber', 'typeCast', 'uri'];

export function exactOptions(knex: Knex, boundColumns: string[]): object {
  const client = knex.client as {
    driverName: string;
    connectionSettings?: Record<string, unknown>;
  };
  const settings = client.connectionSettings;
  // mysql2 rounds ids above 2⁵³ unless told otherwise; the mariadb driver gives bigints.
  const exactIds = client.driverName === 'mariadb' ? {} : { supportBigNumbers: true };
  // The driver called mysql makes numbers of everything, and takes that option only for a
  // connection.
  const roundsAll = client.driverName === 'mysql';
  if (settings && !roundsAll && !LOSSY_SETTINGS.some((name) => settings[name])) return exactIds;

  const typeCast: TypeCast = (field, next) => {
    const name = typeof field.name === 'function' ? field.name() : field.name;
    if (boundColumns.includes(name)) return field.string();
    const own = client.connectionSettings?.typeCast;
    const usual = (): unknown =>
      roundsAll && field.type === 'LONGLONG' && !client.connectionSettings?.supportBigNumbers
        ? exactInteger(field.string())
        : next();
    return typeof own === 'function' ? (own as TypeCast)(field, usual) : usual();
  };
  return { ...exactIds, typeCast };
}

function exactInteger(text: string | null): unknown {
  return text !== null && Number.isSafeInteger(Number(text)) ? Number(text) : text;
}
