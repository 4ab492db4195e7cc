import { onceForEach } from '../../core/collections';
import type { Watchable } from './adapter-lender';

// Where each ORM's statements can be watched. None of them tells that it has sent a statement or ended
// its transaction, and a write that is undone must know both. Each gives undefined for a version that
// hides that place, and is then treated like any adapter that cannot be watched.

interface KyselyParts {
  getExecutor?(): {
    provideConnection(use: (connection: Watchable) => Promise<void>): Promise<void>;
  };
}

/** It resolves before Kysely sends its next statement, and rejects if the transaction has ended. */
export function kyselyConnection(trx: object): Promise<Watchable> | undefined {
  const executor = (trx as KyselyParts).getExecutor?.();
  return (
    executor &&
    new Promise((resolve, reject) => {
      executor
        .provideConnection((connection) => Promise.resolve(resolve(connection)))
        .catch(reject);
    })
  );
}

/** Drizzle's name for an object's class, such as 'NodePgTransaction'. A minifier leaves it alone. */
export function drizzleKind(tx: object): unknown {
  return (tx.constructor as unknown as Watchable & Record<symbol, unknown>)[
    Symbol.for('drizzle:entityKind')
  ];
}

export function drizzleConnection(tx: object): Watchable | undefined {
  return (tx as { session?: { client?: Watchable } }).session?.client;
}

interface PrismaRequest {
  transaction?: { id?: unknown };
  args?: unknown;
}

interface PrismaClient {
  _request?: (request: PrismaRequest) => Promise<unknown>;
  _engine?: { transaction: (action: string, headers: unknown, info: { id?: unknown }) => unknown };
}

const PRISMA_SCOPE = Symbol.for('prisma.client.transaction.scope_context');

interface PrismaParts {
  _originalClient?: PrismaClient;
  [PRISMA_SCOPE]?: { txId: unknown; scopeState: { stack: unknown[] } };
}

/** Stands for the connection that Prisma hides. `scopes` has the transaction and those nested in it. */
type PrismaConnection = { scopes: unknown[]; query(text: string): void };

/** Rejects if the transaction has ended. */
export function prismaConnection(tx: object): Watchable | Promise<never> | undefined {
  const { _originalClient: client, [PRISMA_SCOPE]: scope } = tx as PrismaParts;
  if (!scope || !client?._request || !client._engine) return undefined;
  const connections = watchPrisma(client as Required<PrismaClient>);
  const scopes = scope.scopeState.stack;
  if (scopes.length === 0) return Promise.reject(new Error('The transaction has ended.'));
  if (!connections.has(scope.txId)) connections.set(scope.txId, { scopes, query: () => undefined });
  return connections.get(scope.txId);
}

/** Has a client announce its requests on these connections, which go by the ids of its transactions. */
const watchPrisma = onceForEach((client: Required<PrismaClient>) => {
  const { _request: send, _engine: engine } = client;
  const connections = new Map<unknown, PrismaConnection>();
  const running = new Set<PrismaRequest>();

  client._request = async function (this: unknown, request): Promise<unknown> {
    const id = request.transaction?.id;
    if (id === undefined) return send.call(this, request);
    const connection = connections.get(id);
    // A request that is under way, such as a nested create, may send another statement at any time.
    if (connection && [...running].some((each) => each.transaction?.id === id)) {
      connection.query('');
    }
    const text: unknown = Array.isArray(request.args) ? request.args[0] : undefined;
    connection?.query(typeof text === 'string' ? text : '');
    running.add(request);
    return send.call(this, request).finally(() => running.delete(request));
  };

  const { transaction } = engine;
  engine.transaction = async (action, headers, info): Promise<unknown> => {
    const connection = connections.get(info.id);
    if (connection && connection.scopes.length <= 1) {
      connection.query(action);
      connections.delete(info.id);
    } else if (action === 'rollback') connection?.query('rollback to savepoint');
    return await transaction.call(engine, action, headers, info);
  };
  return connections;
});
