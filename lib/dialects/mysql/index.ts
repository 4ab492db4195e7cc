import type { DecimalType, Space } from '../../core/intervals/space';
import { execute, selectRow, selectRows } from '../../sql/run';
import { assign, integer, join, sql, Sql } from '../../sql/sql';
import type { Column } from '../catalog';
import type { Dialect, Failure } from '../dialect';
import { errorField } from '../errors';
import {
  batchColumn,
  decimalType,
  fractionDigits,
  standardPlanner,
  standardSession,
  standardValues,
  standardWrites,
} from '../standard';
import { mysqlCatalog } from './catalog';
import { comparisons, exactBinding } from './comparisons';
import { adoptConnection, isInTransaction } from './connection';
import { knownServer } from './server';
import { secondTable } from './subqueries';
import { transport } from './transport';

const FAILURES: Partial<Record<string, Failure>> = {
  1213: 'aborted', // ER_LOCK_DEADLOCK, which is also how Galera reports a failed certification
  1020: 'aborted', // ER_CHECKREAD, under MariaDB's innodb_snapshot_isolation
  3101: 'aborted', // ER_TRANSACTION_ROLLBACK_DURING_COMMIT, under Group Replication
  1205: 'lock-timeout', // ER_LOCK_WAIT_TIMEOUT
  1049: 'missing', // ER_BAD_DB_ERROR
  1146: 'missing', // ER_NO_SUCH_TABLE
  1054: 'missing', // ER_BAD_FIELD_ERROR
  1176: 'missing', // ER_KEY_DOES_NOT_EXITS
  3819: 'check', // ER_CHECK_CONSTRAINT_VIOLATED in MySQL
  4025: 'check', // ER_CONSTRAINT_FAILED in MariaDB
  1062: 'duplicate', // ER_DUP_ENTRY
  1451: 'foreign-key', // ER_ROW_IS_REFERENCED_2
  1452: 'foreign-key', // ER_NO_REFERENCED_ROW_2
  1175: 'unsafe-update', // ER_UPDATE_WITHOUT_KEY_IN_SAFE_MODE
  1048: 'malformed', // ER_BAD_NULL_ERROR
  1264: 'malformed', // ER_WARN_DATA_OUT_OF_RANGE
  1265: 'malformed', // WARN_DATA_TRUNCATED
  1292: 'malformed', // ER_TRUNCATED_WRONG_VALUE
  1366: 'malformed', // ER_TRUNCATED_WRONG_VALUE_FOR_FIELD
  1406: 'malformed', // ER_DATA_TOO_LONG
  1267: 'incomparable', // ER_CANT_AGGREGATE_2COLLATIONS
  1270: 'incomparable', // ER_CANT_AGGREGATE_3COLLATIONS
  1271: 'incomparable', // ER_CANT_AGGREGATE_NCOLLATIONS
  1525: 'incomparable', // ER_WRONG_VALUE
  3988: 'incomparable', // ER_IMPOSSIBLE_STRING_CONVERSION in MySQL
  1242: 'many-rows', // ER_SUBQUERY_NO_1_ROW
};

/** The protocol's codes for the five integer types and for DECIMAL. */
const EXACT_TYPES = [1, 2, 3, 8, 9, 246];
const FLOAT = 4;
const BIT = 16;
/** A sum is cut off at 65 digits without an error. This leaves room for 10²⁰ rows. */
const MAX_SUMMED_DIGITS = 45;

const ER_CANT_CHANGE_TX_CHARACTERISTICS = '1568';

/** The SQLSTATE classes of bad data, constraints, definitions, triggers and unsorted errors. */
const REFUSAL = /^(0[1A]|2[123]|4[25]|HY)...$/;
/** Missing privileges and lost races share those classes. */
const NO_REFUSAL = ['1044', '1142', '1143', '1227', '1205', '1020'];

const ER_ERROR_DURING_COMMIT = '1180';

/** Under Group Replication, InnoDB's error 149 says that another primary's write has rolled the transaction back. */
function classify(error: unknown): Failure | undefined {
  const errno = errorField(error, 'errno');
  const isDeadlock =
    errno === ER_ERROR_DURING_COMMIT && /\b149\b/.test(errorField(error, 'sqlMessage'));
  return isDeadlock ? 'aborted' : FAILURES[errno];
}

/** Without the cast, arithmetic on a string is done in doubles. */
function bound(value: string | Sql, type: DecimalType): Sql {
  return sql`cast(${value} as ${new Sql(decimalType(type))})`;
}

/** Shifts digits as text: a product with many decimals overflows the server's 81-digit buffer. */
function shrunk(column: Sql, shrink: number, space: Space): Sql {
  const width = space.precision + 2;
  // SPACE(0) is the empty string even under the sql_mode that reads '' as NULL.
  const digits = sql`lpad(replace(${column}, '.', space(0)), ${integer(width + shrink)}, '0')`;
  const whole = sql`left(${digits}, ${integer(width - space.scale)})`;
  const fraction = sql`substr(${digits}, ${integer(width - space.scale + 1)}, ${integer(space.scale)})`;
  return bound(sql`concat(${whole}, '.', ${fraction}, '0')`, space);
}

/**
 * JSON_TABLE takes no ENUM or UUID, and text must keep its collation for the join to use an index.
 */
function jsonTableType({ type, collation }: Column): Sql {
  if (/^((tiny|small|medium|big)?int|decimal|double|float)\b/.test(type)) return new Sql(type);
  const text = /^(var)?char/.test(type) ? type : 'varchar(255)';
  return new Sql(
    collation ? `${text} character set ${collation.split('_')[0]} collate ${collation}` : text,
  );
}

export const mysql: Dialect = {
  name: 'mysql',
  catalog: mysqlCatalog,
  compare: comparisons,

  values: {
    ...standardValues,
    bound,
    transformBound: (column, { shrink, offset }, space) =>
      sql`${shrink > 0 ? shrunk(column, shrink, space) : column} + ${bound(space.toDecimal(offset), space)}`,
    asText: (value) => sql`cast(${value} as char)`,
    numberAsText: (value) => sql`cast(${value} + 0 as char)`,
    shortestText: (value) => sql`cast(${value} as char)`,
    // The mariadb driver returns every 64-bit result as a bigint; a double is a number in both.
    asInteger: (value) => sql`(${value} + 0e0)`,
    exactBinding,
    bySpelling: (value) => sql`${value}, cast(cast(${value} as char) as binary)`,
    numberKind({ columnType = 0, columnLength = Infinity }) {
      const isExact = EXACT_TYPES.includes(columnType) && columnLength <= MAX_SUMMED_DIGITS;
      return isExact || columnType === BIT ? 'exact' : columnType === FLOAT ? 'float32' : 'other';
    },
    now: sql`current_timestamp(6)`,
    nextMark(column, type) {
      const digits = fractionDigits(type, 0);
      const now = sql`current_timestamp(${integer(digits)})`;
      return sql`greatest(${now}, coalesce(max(${column}) + interval ${integer(10 ** (6 - digits))} microsecond, ${now}))`;
    },
    markInMilliseconds(column) {
      // MySQL gives 0 for a time that is out of its range.
      const seconds = sql`nullif(unix_timestamp(${column}), 0)`;
      // Clocks go back by one of these numbers of seconds.
      const shifts = [1800, 3600, 7200]
        .map(integer)
        .map((shift) => sql`when from_unixtime(${seconds} + ${shift}) then ${shift}`);
      return sql`((${seconds} + case ${column} ${join(shifts, ' ')} else 0 end) * 1000)`;
    },
  },

  planner: {
    ...standardPlanner,
    seeksByOuterRow: false,
    keepsSubqueryOrder: false,
    // By default MariaDB stops after 1,000 steps with only a warning, and MySQL with an error.
    recursionLimit: 500,
    orderedJoin: sql`straight_join`,
    // As a join, the EXISTS can let a NULL pass a caller's NOT IN over leaves.
    perRowHint: sql`/*+ no_semijoin() */`,
    secondTable,
    refusesOuterReferences: (knex) => !!knownServer(knex)?.isMariadb,
    // Otherwise it scans and sorts the whole table for a branch of a tenth of it.
    orderHint: (index) => sql`force index for order by (${index})`,
    // Otherwise it seeks by the fixed column alone, and skips rows until the next one is in range.
    asRange: (condition, column) => sql`(${condition} or (${column} > '0' and ${column} < '0'))`,
    // Unlike SET, a SELECT does not lock the rows that its subquery reads.
    asVariable: (subquery) => ({
      assignment: sql`select ${subquery} into @ns_value`,
      value: sql`@ns_value`,
    }),
  },

  writes: {
    ...standardWrites,
    returning: false,
    selectsFromTarget: false,
    onConflict: () => sql`on duplicate key update`,
    batchTable(columns, rows) {
      const fields = columns.map(
        (column, at) => sql`${batchColumn(at)} ${jsonTableType(column)} path '$[${integer(at)}]'`,
      );
      return sql`json_table(${JSON.stringify(rows)}, '$[*]' columns (${join(fields)})) as v`;
    },
    // The real table comes first, as in MySQL's own tests. The planner still starts from the batch.
    updateRows: ({ table, batch, where, assignments }) =>
      sql`update ${table} join ${batch} on ${where}
        set ${assign(assignments.map(([target, value]) => [sql`ns_node.${target}`, value]))}`,
    // Foreign keys are checked row by row, so children go first.
    deleteBranch: (knex, { table, where, lft }) =>
      execute(knex, sql`delete from ${table} where ${where} order by ${lft} desc`),
  },

  session: {
    ...standardSession,
    writesPastSnapshot: true,
    locksGaps: true,
    transport,
    adoptConnection,
    isInTransaction,
    // Once another primary's write has rolled a transaction back, a SAVEPOINT hides that from it. The
    // transaction then commits, and the members diverge.
    avoidsSavepoints: (knex) => !!knownServer(knex)?.hasManyPrimaries,
    async begin(knex, isSnapshot) {
      if (isSnapshot) {
        await execute(knex, sql`set transaction isolation level repeatable read`).catch(
          (error: unknown) => {
            // Without autocommit an earlier read may still be open, and only the next statement ends it.
            if (errorField(error, 'errno') !== ER_CANT_CHANGE_TX_CHARACTERISTICS) throw error;
          },
        );
      }
      return execute(knex, sql`start transaction`);
    },
    keepsSnapshot: async (knex) =>
      (await selectRows(knex, sql`select 1 from dual where @@autocommit = 0`)).length > 0,
    abortsOnTimeout: async (knex) =>
      (await selectRows(knex, sql`select 1 from dual where @@innodb_rollback_on_timeout`)).length >
      0,
    // Only MariaDB has this setting, and SHOW does not mind one that is unknown.
    async refusesStaleSnapshot(knex) {
      const setting = sql`show session variables like 'innodb_snapshot_isolation'`;
      return (await selectRow<{ Value: string }>(knex, setting))?.Value === 'ON';
    },
  },

  errors: {
    classify,
    lacksValueFor: (error, column) =>
      errorField(error, 'errno') === '1364' &&
      errorField(error, 'sqlMessage').includes(`'${column}'`),
    // MySQL puts the table's name before the key's, and MariaDB does not.
    isDuplicateIn: (error, _, keys) =>
      keys.some(({ name }) =>
        ["'", '.'].some((start) => errorField(error, 'sqlMessage').includes(`${start}${name}'`)),
      ),
    refusalIn: (error) =>
      REFUSAL.test(errorField(error, 'sqlState')) &&
      !NO_REFUSAL.includes(errorField(error, 'errno'))
        ? errorField(error, 'sqlMessage')
        : undefined,
  },
};
