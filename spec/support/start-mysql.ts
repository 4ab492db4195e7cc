import { findMariadb, HOW_TO_GET_MARIADB, startMariadb } from '../../scripts/servers/mariadb';
import { findMysql, startMysql } from '../../scripts/servers/mysql';
import { provide } from './servers';

export default () => {
  const mysqld = findMysql();
  const name = process.env.TEST_MYSQL_URL ? 'MySQL or MariaDB' : mysqld ? 'MySQL' : 'MariaDB';
  const start = mysqld ? startMysql : startMariadb;
  return provide(name, 'TEST_MYSQL_URL', mysqld ?? findMariadb(), start, HOW_TO_GET_MARIADB);
};
