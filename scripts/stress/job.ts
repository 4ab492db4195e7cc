import { appendFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import type { Knex } from 'knex';
import * as thisBuild from 'knex-nested-set';
import type { NestedSetOptions, Position } from 'knex-nested-set';
import { seeded } from '../random';
import type { Entry, Row } from './checker';

// What one writer process has been told to do, and what all its operations share.

export interface Assignment {
  /** The writer goes on to the next of these when its connection fails. */
  connections: Knex.Config[];
  tables: NestedSetOptions<Row>[];
  /** Plain SQL writes to this one too. No node is removed there or changes scope, as that would leave orphans. */
  openTable: NestedSetOptions<Row>;
  /** Every kind of write runs on this one, beside changes by plain SQL that `catchUp` has not followed yet. */
  pairedTable: NestedSetOptions<Row>;
  /** On Citus, every call is scoped, and no scope is NULL. */
  isSharded: boolean;
  /** Its own scope; all writers also share the scopes 0 and NULL. */
  tenant: number;
  name: string;
  seed: number;
  loops: number;
  operations: number;
  journal: string;
  /** The folder of another build of the library to write with. */
  build?: string;
}

export const job = JSON.parse(process.argv[2]) as Assignment;
export const { NestedSetError, NestedSetRepository } = job.build
  ? (createRequire(__filename)(job.build) as typeof thisBuild)
  : thisBuild;
export const random = seeded(job.seed);
export const pick = <Item>(items: readonly Item[]): Item => items[random(items.length)];

export type Tree = thisBuild.NestedSetRepository<Row>;

/** Ends a write that the writer itself has decided against. */
export class GivenUp extends Error {}

export function note(entry: Entry): void {
  appendFileSync(job.journal, `${JSON.stringify(entry)}\n`);
}

export function positionAmong(ids: string[]): Position<Row> {
  if (ids.length === 0 || random(20) === 0) return { parent: null };
  // Half of all writes crowd round the oldest nodes, so that they collide and use up their gaps.
  const id = pick(random(2) === 0 ? ids.slice(0, 3) : ids);
  return pick<Position<Row>>([
    { parent: id },
    { parent: id },
    { parent: id, index: random(3) },
    { before: id },
    { after: id },
  ]);
}
