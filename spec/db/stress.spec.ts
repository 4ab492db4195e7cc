import { runStress } from '../../scripts/stress/run';
import { useDatabase } from '../support/database';

const db = useDatabase();

test('four processes, two of them killed, leave valid trees and lose no write', async () => {
  const report = await runStress({
    connections: [db.settings()],
    tables: [db.tableName(), db.tableName()],
    writers: 4,
    operations: 600,
    seed: 1,
    kills: 2,
  });
  expect(report.faults).toEqual([]);
  expect(report.outcomes.done).toBeGreaterThan(300);
  expect(report.scopeChanges).toBeGreaterThan(5);
});
