import type { Knex } from 'knex';

export const times = <T>(count: number, work: (at: number) => Promise<T>) =>
  Promise.all(Array.from({ length: count }, (_, at) => work(at)));

export function signal() {
  let fire = () => {};
  const fired = new Promise<void>((resolve) => (fire = resolve));
  return { fire, fired };
}

/** Resolves when Knex sends a matching statement, with this binding if one is given. */
export function sending(knex: Knex, statement: RegExp, binding?: unknown) {
  const sent = signal();
  knex.on('query', ({ sql, bindings = [] }) => {
    if (statement.test(sql) && (binding === undefined || bindings.includes(binding))) sent.fire();
  });
  return sent.fired;
}

/** The statement with which a write takes its forest's lock. */
export const LOCKING = /^insert into \S+_lock/;
