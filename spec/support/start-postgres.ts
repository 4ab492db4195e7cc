import { findPostgres, HOW_TO_GET_POSTGRES, startPostgres } from '../../scripts/servers/postgres';
import { provide } from './servers';

export default () =>
  provide('PostgreSQL', 'TEST_PG_URL', findPostgres(), startPostgres, HOW_TO_GET_POSTGRES);
