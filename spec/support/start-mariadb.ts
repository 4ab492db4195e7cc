import { findMariadb, HOW_TO_GET_MARIADB, startMariadb } from '../../scripts/servers/mariadb';
import { provide } from './servers';

export default () =>
  provide('MariaDB', 'TEST_MYSQL_URL', findMariadb(), startMariadb, HOW_TO_GET_MARIADB);
