import { runStress } from '../../scripts/stress/run';
import { useDatabase } from '../support/database';

const db = useDatabase();

test('four processes, two of them killed, leave valid trees and lose no write', async () => {
  const report = await runStress({
    connections: [db.settings()],
    tables: [db.tableName(), db.tableName()],
    loops: 2,
    writers: 4,
    operations: 720,
    seed: 1,
    kills: 2,
  });
  expect(report.faults).toEqual([]);
  expect(report.outcomes.done).toBeGreaterThan(300);
  for (const done of Object.values(report.branchWrites)) expect(done).toBeGreaterThan(0);
  expect(report.scopeChanges).toBeGreaterThan(5);
});
