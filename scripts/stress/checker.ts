/** Judges a stress run. It imports nothing, so it cannot share a mistake with the library. */

export interface Row {
  id: string;
  tenant: number | null;
  parent_id: string | null;
  lft: string;
  rgt: string;
  depth: number;
  kids?: number;
  deleted_at?: unknown;
}

/**
 * A writer notes what it is about to do, and then what came of it. A killed one leaves no outcome.
 */
export interface Entry {
  operation: string;
  /** What kind of write it is, for those that the report counts. */
  kind?:
    'copy' | 'sync' | 'trash' | 'restore' | 'purge' | 'catchUp' | 'pendingChange' | 'transaction';
  /** It works on the table in which plain SQL leaves changes for a later `catchUp`. */
  isPaired?: boolean;
  inserts?: string[];
  removes?: string[];
  /** Ids in a posted list. The run's `sync` inserts those again that were removed since the list was read. */
  revives?: string[];
  outcome?: 'done' | 'refused' | 'conflict' | 'failed';
  message?: string;
  /** A move that took its branch to another scope. */
  changedScope?: boolean;
  ms?: number;
  /** What a read found wrong. */
  faults?: string[];
}

/** All bounds of one table have the same number of decimals. */
const exact = (bound: string): bigint => BigInt(bound.replace('.', ''));

/**
 * Replays each forest's bounds as brackets, which must match up and agree with the other columns.
 * With `awaitsCatchUp`, the parent ids may be ahead of them.
 */
export function checkTree(
  rows: Row[],
  depthLimit: number = Infinity,
  awaitsCatchUp: boolean = false,
): string[] {
  const faults: string[] = [];
  for (const tenant of new Set(rows.map((row) => row.tenant))) {
    const brackets = rows
      .filter((row) => row.tenant === tenant)
      .flatMap((row) => [
        { row, at: exact(row.lft), opens: true },
        { row, at: exact(row.rgt), opens: false },
      ])
      .sort((a, b) => (a.at < b.at ? -1 : a.at > b.at ? 1 : 0));
    const open: { row: Row; children: number }[] = [];
    brackets.forEach(({ row, at, opens }, index) => {
      if (index > 0 && brackets[index - 1].at === at) faults.push(`${row.id} shares a bound`);
      if (opens) {
        const parent = open.at(-1);
        if (!awaitsCatchUp && row.parent_id !== (parent?.row.id ?? null)) {
          faults.push(`${row.id} lies outside its parent`);
        }
        if (row.depth !== open.length) faults.push(`${row.id} has a wrong depth`);
        if (open.length > depthLimit) faults.push(`${row.id} lies beyond the depth limit`);
        if (parent?.row.deleted_at && !row.deleted_at) {
          faults.push(`${row.id} is live under a trashed node`);
        }
        if (parent && !row.deleted_at) parent.children += 1;
        open.push({ row, children: 0 });
      } else {
        const closed = open.pop();
        if (closed?.row !== row) faults.push(`${row.id} crosses another node`);
        else if ((row.kids ?? closed.children) !== closed.children) {
          faults.push(`${row.id} has a wrong counter`);
        }
      }
    });
  }
  return faults;
}

/** Compares what the writers were told with what is stored. Takes each operation's last entry. */
export function checkWrites(operations: Entry[], rows: Row[]): string[] {
  const stored = new Set(rows.map(({ id }) => id));
  const mayHaveHappened = operations.filter(
    ({ outcome }) => outcome !== 'refused' && outcome !== 'conflict',
  );
  const mayBeThere = new Set(mayHaveHappened.flatMap(({ inserts }) => inserts ?? []));
  const mayBeGone = new Set(mayHaveHappened.flatMap(({ removes }) => removes ?? []));
  const mayBeBack = new Set(mayHaveHappened.flatMap(({ revives }) => revives ?? []));

  const faults = [...stored]
    .filter((id) => !mayBeThere.has(id))
    .map((id) => `${id} was refused, yet is there`);
  for (const { inserts = [], removes = [] } of operations.filter(
    ({ outcome }) => outcome === 'done',
  )) {
    faults.push(
      ...inserts.filter((id) => !stored.has(id) && !mayBeGone.has(id)).map((id) => `${id} is lost`),
      ...removes
        .filter((id) => stored.has(id) && !mayBeBack.has(id))
        .map((id) => `${id} was removed, yet is there`),
    );
  }
  return faults;
}
