import type { Database } from '../database';
import { adjacency } from './adjacency';
import type { Contender } from './contender';
import { integerNestedSet } from './integer-nested-set';
import { ltree } from './ltree';
import { materializedPath } from './materialized-path';
import { ours } from './ours';
import { STRATEGIES, typeorm } from './typeorm';

/** Each on a new table whose name starts with `stem`. Without `peers`, only ours and the floor. */
export async function createContenders(
  database: Database,
  stem: string,
  peers: boolean,
): Promise<Contender[]> {
  const contenders = [
    await ours(database, `${stem}_ours`),
    await adjacency(database, `${stem}_floor`),
  ];
  if (!peers) return contenders;
  if (database.name === 'postgres') contenders.push(await ltree(database, `${stem}_ltree`));
  contenders.push(await materializedPath(database, `${stem}_path`));
  contenders.push(await integerNestedSet(database, `${stem}_integers`));
  for (const [at, name] of (Object.keys(STRATEGIES) as (keyof typeof STRATEGIES)[]).entries()) {
    contenders.push(await typeorm(database, `${stem}_orm${at}`, name));
  }
  return contenders;
}

export async function closeAll(contenders: Contender[]): Promise<void> {
  for (const contender of contenders) await contender.close?.();
}
