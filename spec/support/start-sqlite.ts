import { provideDriver, SQLITE_DRIVERS } from '../../scripts/drivers';

export default async () => {
  console.error('\nSQLite: in temporary files.');
  await Promise.all(SQLITE_DRIVERS.map(provideDriver));
};
