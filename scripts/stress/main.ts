import { randomBytes } from 'node:crypto';
import { Command } from 'commander';
import { settingsFor } from '../connection';
import { provideOptimisedDriver } from '../drivers';
import { DATABASES, startDatabase } from '../servers';
import { startGalera } from '../servers/galera';
import { startGroupReplication } from '../servers/group-replication';
import { startPgbouncer } from '../servers/pgbouncer';
import type { Server } from '../servers/process';
import { runStress, type Report } from './run';

interface Flags {
  writers: number;
  loops: number;
  operations: number;
  seed: number;
  sqliteClient: string;
  beside?: string;
}

function print(
  title: string,
  { outcomes, branchWrites, rows, scopeChanges, seconds, slowestMs, faults }: Report,
): void {
  const counts = Object.entries({ ...outcomes, ...branchWrites }).map(
    ([outcome, count]) => `${count} ${outcome}`,
  );
  console.log(
    `${title}: ${faults.length === 0 ? 'passed' : `FAILED with ${faults.length} faults`}`,
  );
  console.log(
    `  ${counts.join(', ')}; ${scopeChanges} moves between scopes; ${rows} rows; ${seconds.toFixed(0)} s; slowest operation ${slowestMs.toFixed(0)} ms`,
  );
  for (const fault of [...new Set(faults)].slice(0, 10)) console.log(`  ${fault}`);
  if (faults.length > 0) process.exitCode = 1;
}

/** The run neither starts nor stops it. */
function givenCoordinator(): Server {
  const url = process.env.TEST_PG_URL;
  if (!url) throw new Error('Name a Citus coordinator with TEST_PG_URL.');
  const nothing = (): Promise<void> => Promise.resolve();
  return { url, crash: nothing, restart: nothing, stop: nothing };
}

/** What has a session of a cluster wait until its node has applied all that the others have committed. */
const AWAIT_OTHERS: Partial<Record<string, string>> = {
  galera: 'set session wsrep_sync_wait = 1',
  'group-replication': "set session group_replication_consistency = 'BEFORE'",
};

async function startNodes(name: string): Promise<Server[]> {
  if (name === 'galera') return startGalera();
  if (name === 'group-replication') return startGroupReplication();
  if (name === 'citus') return [givenCoordinator()];
  const options = { durable: true };
  return [await (name === 'pgbouncer' ? startPgbouncer(options) : startDatabase(name, options))];
}

async function stress(name: string, flags: Flags): Promise<void> {
  if (name === 'sqlite') await provideOptimisedDriver(flags.sqliteClient);
  const nodes = await startNodes(name);
  const victim = nodes[nodes.length - 1];
  const outage = async (): Promise<void> => {
    await victim.crash();
    await victim.restart();
  };
  try {
    for (const withFaults of [false, true]) {
      const stem = `stress_${randomBytes(3).toString('hex')}`;
      const report = await runStress({
        ...flags,
        connections: nodes.map(({ url }) => settingsFor(url, flags.sqliteClient)),
        tables: [`${stem}_fine`, `${stem}_coarse`, `${stem}_open`, `${stem}_paired`],
        awaitOthers: AWAIT_OTHERS[name],
        kills: withFaults ? 16 : 0,
        outage: withFaults && !['sqlite', 'citus'].includes(name) ? outage : undefined,
      });
      print(`${name}, ${withFaults ? 'with' : 'without'} faults`, report);
    }
  } finally {
    await Promise.all(nodes.map((node) => node.stop()));
  }
}

void new Command('npm run stress --')
  .argument(
    '[databases...]',
    `any of ${DATABASES.join(', ')}, mysql, galera, group-replication, pgbouncer and citus`,
    DATABASES,
  )
  .option('--writers <count>', 'processes that write at once', Number, 8)
  .option('--loops <count>', 'loops that write at once in each process', Number, 3)
  .option('--operations <count>', 'operations in all', Number, 10_000)
  .option('--seed <number>', 'seed of the random choices', Number, 1)
  .option('--sqlite-client <name>', 'sqlite3 or better-sqlite3', 'better-sqlite3')
  .option('--beside <folder>', 'another build of the library, for every second writer')
  .action(async (names: string[], flags: Flags) => {
    for (const name of names) await stress(name, flags);
  })
  .parseAsync();
