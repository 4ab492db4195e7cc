import type { Knex } from 'knex';
import { clientOf } from './client';

// Sets the drivers to leave values as text. For pg that holds for the whole process, so only the command may do it.

interface DriverParts {
  connectionSettings?: { dateStrings?: boolean; jsonStrings?: boolean };
  driver: { types?: { setTypeParser(oid: number, parse: (text: string) => string): void } };
}

const partsOf = (knex: Knex): DriverParts => clientOf(knex);

/** As a JavaScript Date, a day would shift with the time zone on its way to a file and back. */
export function readDatesAsText(knex: Knex): void {
  const { connectionSettings, driver } = partsOf(knex);
  if (connectionSettings) connectionSettings.dateStrings = true;
  // PostgreSQL's date, timestamp and timestamptz.
  for (const oid of [1082, 1114, 1184]) driver.types?.setTypeParser(oid, (text) => text);
}

export function readJsonAsText(knex: Knex): void {
  const { connectionSettings, driver } = partsOf(knex);
  if (connectionSettings) connectionSettings.jsonStrings = true;
  // PostgreSQL's json and jsonb.
  for (const oid of [114, 3802]) driver.types?.setTypeParser(oid, (text) => text);
}
