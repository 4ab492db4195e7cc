import { provideDriver, SQLITE_DRIVERS } from '../../scripts/drivers';

export default () => {
  console.error('\nSQLite: in temporary files.');
  SQLITE_DRIVERS.forEach(provideDriver);
};
