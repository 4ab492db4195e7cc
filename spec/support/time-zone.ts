import { runInThisContext } from 'node:vm';

/** Runs some work with this process in another time zone. */
export async function inTimeZone(zone: string, work: () => Promise<void>) {
  // Jest gives a test a copy of the environment. Node reads the real one, and mysql2 the copy.
  const environments = [(runInThisContext('process') as NodeJS.Process).env, process.env];
  const before = process.env.TZ;
  for (const env of environments) env.TZ = zone;
  try {
    await work();
  } finally {
    for (const env of environments) {
      if (before === undefined) delete env.TZ;
      else env.TZ = before;
    }
  }
}
