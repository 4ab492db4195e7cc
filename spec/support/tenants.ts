import { withTenant, type Database, type Options } from './database';
import { plant } from './shapes';

/** Tenant 1 has a(b(c)), and tenant 2 has x(y). */
export async function plantTenants(db: Database, options: Options = {}) {
  const all = await db.createTree({ ...options, scope: 'tenant' }, withTenant);
  const nodes = {
    ...(await plant(all.scoped({ tenant: 1 }), 'a(b(c))')),
    ...(await plant(all.scoped({ tenant: 2 }), 'x(y)')),
  };
  return { all, n: nodes };
}
