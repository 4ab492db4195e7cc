import type { Knex } from 'knex';
import type { DecimalType } from '../../intervals/space';

const NUMERIC = 1700;

interface TypeParsers {
  getTypeParser(oid: number, format?: string): (text: string) => unknown;
}

/** pg does not tell a parser which column it reads, so bounds are known by their decimal places. */
export function exactOptions(
  knex: Knex,
  _columns: string[],
  { scale }: DecimalType,
): object | undefined {
  const client = knex.client as Record<string, { types?: TypeParsers } | undefined>;
  const ownTypes = (): TypeParsers | undefined =>
    client.connectionSettings?.types ?? client.driver?.types;
  const types = ownTypes();
  // Where the connection is a function, its settings are known only once a query runs.
  const isKnown = client.connectionSettings !== undefined;
  if (!types || (isKnown && types.getTypeParser(NUMERIC, 'text')('0.10') === '0.10')) {
    return undefined;
  }
  const getTypeParser: TypeParsers['getTypeParser'] = (oid, format) => {
    const parse = (ownTypes() ?? types).getTypeParser(oid, format);
    if (oid !== NUMERIC) return parse;
    return (text) => ((text.split('.').at(1) ?? '').length === scale ? text : parse(text));
  };
  return { types: { getTypeParser } };
}
