/** The environment variable that holds each test server's URL. */
export const URL_VARIABLES = {
  postgres: 'TEST_PG_URL',
  mariadb: 'TEST_MARIADB_URL',
  mysql: 'TEST_MYSQL_URL',
};
