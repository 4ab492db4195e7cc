import { provideDriver } from './drivers';

/** Readies the SQLite driver of the knexfile, unless DATABASE_URL names a server instead. */
if (!process.env.DATABASE_URL) void provideDriver('sqlite3');
