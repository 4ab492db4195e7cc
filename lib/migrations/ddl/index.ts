import type { Dialect } from '../../db/dialects/dialect';
import type { Ddl } from './ddl';
import { mysqlDdl } from './mysql';
import { postgresDdl } from './postgres';
import { sqliteDdl } from './sqlite';

const DDL: Record<Dialect['name'], Ddl> = {
  postgres: postgresDdl,
  mysql: mysqlDdl,
  sqlite: sqliteDdl,
};

export function ddlOf({ dialect }: { dialect: Dialect }): Ddl {
  return DDL[dialect.name];
}
