import { isRecord } from '../../core/options';

// An ORM rolls back as soon as any of its tasks fails, even during a write, and the rest of that write
// would then commit by itself. No driver announces this, and a server's answer comes too late. So the
// connection's methods are wrapped, to see each statement as it is sent.

/** The drivers' methods that take a statement, and the two that are one. */
const SENDING_METHODS = [
  'query',
  'execute',
  'exec',
  'run',
  'all',
  'get',
  'batch',
  'commit',
  'rollback',
];

const COMMENT_OR_QUOTED = /\/\*[^]*?\*\/|--.*|'[^']*'|"[^"]*"|`[^`]*`/g;
/** After a semicolon, END may close a block and not the transaction. */
const ENDING =
  /(^\s*(end|abort|prepare\s+transaction)|(^|;)\s*(commit|rollback))\b(?!(\s+\w+)?\s+to\b)/i;

/**
 * Calls the listener just before each statement is sent, and tells it whether that is a COMMIT or a
 * ROLLBACK. Gives the function that undoes the wrapping.
 */
export function watchStatements(
  connection: Record<string, unknown>,
  listener: (isEnding: boolean) => void,
): () => void {
  const restores: (() => void)[] = [];
  for (const name of SENDING_METHODS) {
    const method = connection[name];
    if (typeof method !== 'function') continue;
    const isOwn = Object.hasOwn(connection, name);
    const watching = function (this: unknown, ...args: unknown[]): unknown {
      const send = (): unknown => method.apply(this, args);
      const text = isRecord(args[0]) ? (args[0].sql ?? args[0].text) : args[0];
      const statement = typeof text === 'string' ? text.replace(COMMENT_OR_QUOTED, ' ') : name;
      const isEnding = ENDING.test(statement);
      // That is how `restartIfEnded` asks sqlite3 whether the transaction is still open.
      if (statement !== 'begin') listener(isEnding);
      // sqlite3 would let the end overtake a statement that is under way.
      const { serialize, parallelize } = connection;
      return isEnding && parallelize && typeof serialize === 'function'
        ? serialize.call(connection, send)
        : send();
    };
    connection[name] = watching;
    restores.push(() => {
      // Something else may have wrapped it in turn.
      if (connection[name] !== watching) return;
      if (isOwn) connection[name] = method;
      else delete connection[name];
    });
  }
  return () => restores.splice(0).forEach((restore) => restore());
}
