import { isRecord } from '../../core/options';

// An ORM rolls back as soon as any of its tasks fails, even during a write, and the rest of that write
// would then commit by itself. No driver announces this, and a server's answer comes too late. So the
// connection's methods are wrapped, to see each statement as it is sent.

/** The methods of the drivers and of Kysely's connection that take a statement, and the two that are one. */
const SENDING_METHODS = [
  'query',
  'execute',
  'exec',
  'run',
  'all',
  'get',
  'batch',
  'executeQuery',
  'streamQuery',
  'commit',
  'rollback',
];

const COMMENT_OR_QUOTED = /\/\*[^]*?\*\/|--.*|'[^']*'|"[^"]*"|`[^`]*`/g;
/** After a semicolon, END may close a block and not the transaction. */
const ENDING =
  /(^\s*(end|abort|prepare\s+transaction)|(^|;)\s*(commit|rollback))\b(?!(\s+\w+)?\s+to\b)/i;

export type Ending = 'commit' | 'rollback';

function endingOf(text: string): Ending | undefined {
  const found = ENDING.exec(text.replace(COMMENT_OR_QUOTED, ' '))?.[0];
  if (found === undefined) return undefined;
  return /abort|rollback/i.test(found) ? 'rollback' : 'commit';
}

/**
 * Calls the listener just before each statement is sent. If it throws, the statement is not sent. Gives
 * the function that undoes the wrapping.
 */
export function watchStatements(
  connection: Record<string, unknown>,
  listener: (text: string, ending: Ending | undefined) => void,
): () => void {
  const restores: (() => void)[] = [];
  for (const name of SENDING_METHODS) {
    const method = connection[name];
    if (typeof method !== 'function') continue;
    const isOwn = Object.hasOwn(connection, name);
    const watching = function (this: unknown, ...args: unknown[]): unknown {
      const send = (): unknown => method.apply(this, args);
      const given = isRecord(args[0]) ? (args[0].sql ?? args[0].text) : args[0];
      const text = typeof given === 'string' ? given : name;
      const ending = endingOf(text);
      listener(text, ending);
      // sqlite3 would let the end overtake a statement that is under way.
      const { serialize, parallelize } = connection;
      return ending && parallelize && typeof serialize === 'function'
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
