import { hasCode, type NestedSetError } from '../../core/errors';
import { badInput } from '../failure';
import { misspeltParent } from './doubts';
import { nests, type FileTree } from './file-tree';
import type { ReadFlags } from './sheet';

/**
 * Why a reader takes a file for its layout.
 * - `stated`: a flag, a header or the syntax says so.
 * - `shown`: the values leave no doubt.
 * - `possible`: the values fit, but may do so by chance. The user has to choose.
 */
export type Evidence = 'stated' | 'shown' | 'possible';

export interface Claim {
  evidence: Evidence;
  /** The flag that asks for this reading. */
  flag: string;
  read: () => FileTree;
  /** For a trial whose refusal is worth telling: what the rows would nest by. */
  nestsBy?: string;
}

/** What the readers make of a file. */
export interface Readings {
  /** In order of precedence. */
  claims: (Claim | undefined)[];
  /** Those that a stated claim has overruled. */
  rivals?: () => Claim[];
  /** Reads it as a flat list, or throws the reason why it is none. */
  flat: () => FileTree;
  /** The claims that other flags would make. They are looked for only to advise on a refusal. */
  trials?: () => Claim[];
  /** Why a tree that nests may not be the one that was meant, whichever claim has given it. */
  doubtAbout?: (tree: FileTree) => string | undefined;
  /** What to advise if nothing nests, and no trial helps. */
  hint?: string;
  /** What there is to say about its syntax. */
  syntax?: string;
  isJson?: boolean;
  /** The lines that are read, though no row starts on them. */
  syntaxLines?: number[];
  /** What stands beside the content of a JSON file. */
  ignored?: string[];
}

export function isRefusal(error: unknown): error is NestedSetError {
  return hasCode(error, 'INVALID_INPUT');
}

/** The result, or the error by which the input is refused. */
export function outcomeOf<Result>(read: () => Result): Result | NestedSetError {
  try {
    return read();
  } catch (error) {
    if (isRefusal(error)) return error;
    throw error;
  }
}

/** Undefined if the input is refused. */
export function attempt<Result>(read: () => Result): Result | undefined {
  const outcome = outcomeOf(read);
  return isRefusal(outcome) ? undefined : outcome;
}

/** What a claim gives: a tree that nests and lacks no parent, a fault, or neither. */
function tryClaim({ read }: Claim): { tree?: FileTree; fault?: string } {
  const tree = outcomeOf(read);
  if (isRefusal(tree)) return { fault: tree.message };
  const fault = tree.outside?.refusal?.(tree.outside.first).message;
  return fault === undefined && nests(tree) ? { tree } : { fault };
}

/**
 * The flags under which these claims or the trials give a sound tree. Without any, a fault is named if
 * it is not `told` already.
 */
function adviceFor({ trials }: Partial<Readings>, claims: Claim[], told: string = ''): string[] {
  const tried = [...(trials?.() ?? []), ...claims].map((claim) => ({
    ...claim,
    ...tryClaim(claim),
  }));
  const advice = new Set(
    tried.flatMap(({ tree, flag }) => (tree ? `To read ${tree.description}, pass ${flag}.` : [])),
  );
  const faulty = tried.find(({ fault, nestsBy }) => nestsBy && fault && !told.includes(fault));
  if (advice.size > 0 || !faulty) return [...advice].filter((text) => !told.includes(text));
  // The fault's own advice would hold only together with the trial's flags.
  const fault = faulty.fault?.replace(/ If [^.]*, pass --.*/, '');
  return [`It would nest by the ${faulty.nestsBy}, but for this: ${fault}`];
}

function refusal(cause: string, readings: Partial<Readings>, claims: Claim[] = []): Error {
  return badInput([cause, ...adviceFor(readings, claims, cause)].join(' '));
}

function haveSameParents({ parents }: FileTree, other: FileTree): boolean {
  return (
    parents.length === other.parents.length &&
    Array.prototype.every.call(parents, (parent, at) => parent === other.parents[at])
  );
}

/** The claims that the file supports must all give one tree. If one of them is refused, so is the file. */
function readClaimed(readings: Readings, claims: Claim[]): FileTree {
  const trees = claims.map(({ read }) => outcomeOf(read));
  const fault = trees.find(isRefusal);
  if (fault) throw refusal(fault.message, readings, claims.length > 1 ? claims : []);
  const [tree, ...others] = trees as FileTree[];
  if (others.every((other) => haveSameParents(other, tree))) return tree;
  throw refusal('The file fits two layouts.', {}, claims);
}

/** In a merge, a list that cannot be read as a tree changes the values of known nodes. */
function readUnclaimed(readings: Readings, claims: Claim[], { merge }: ReadFlags): FileTree {
  const list = outcomeOf(readings.flat);
  if (isRefusal(list)) throw refusal(list.message, readings, claims);
  const asTree = (): Error => {
    const advice = adviceFor(readings, claims);
    const ways = advice.length > 0 ? advice : (readings.hint ?? []);
    return badInput(
      ['Nothing nests.', ways, 'For a flat list, pass --layout flat.'].flat().join(' '),
    );
  };
  const others = (): Claim[] => (list.ids ? claims : [...claims, ...(readings.trials?.() ?? [])]);
  if (!merge || others().some((claim) => tryClaim(claim).tree)) throw asTree();
  return { ...list, refusalAsTree: asTree };
}

/** The flags that say how a file nests, beside --layout, and those that say more about it. */
const LAYOUT_FLAGS = ['parent', 'path', 'levels', 'separator', 'children'] as const;
const OTHER_FLAGS = ['id', 'name', 'rootValue'] as const;

function assertFlagsAreUsed({ description, usedFlags = [] }: FileTree, flags: ReadFlags): void {
  const unused = [...LAYOUT_FLAGS, ...OTHER_FLAGS].find(
    (name) => flags[name] !== undefined && !usedFlags.includes(name),
  );
  if (unused === undefined) return;
  throw badInput(
    `The file is read as ${description}, where --${unused.replace('V', '-v')} has no use. Leave it out.`,
  );
}

function findReading(readings: Readings, flags: ReadFlags): FileTree {
  const claims = readings.claims.filter((claim) => claim !== undefined);
  if (flags.layout === 'flat') return readings.flat();
  if (flags.layout !== undefined) {
    const asked = claims.find(({ flag }) => flag === `--layout ${flags.layout}`);
    if (asked) return asked.read();
    throw badInput(`The file does not have the layout "${flags.layout}".`);
  }
  const stated = claims.find(({ evidence }) => evidence === 'stated');
  const supported = stated ? [stated] : claims.filter(({ evidence }) => evidence === 'shown');
  if (supported.length === 0) return readUnclaimed(readings, claims, flags);

  const tree = readClaimed(readings, supported);
  const [{ flag }] = supported;
  const isNamed =
    flags.layout !== undefined || LAYOUT_FLAGS.some((name) => flags[name] !== undefined);
  if (nests(tree)) {
    const doubt = !isNamed && (tree.doubt ?? readings.doubtAbout?.(tree) ?? misspeltParent(tree));
    if (doubt) throw badInput(`${doubt} If that is right, pass ${flag}.`);
    return tree;
  }

  // Roots alone are a tree only if the file has a place for their parents, and has left it empty.
  const others = (readings.rivals?.() ?? claims).filter((claim) => claim.flag !== flag);
  if (!tree.hasParents) return readUnclaimed({ ...readings, flat: () => tree }, others, flags);
  const isRival = (claim: Claim): boolean =>
    claim.evidence !== 'possible' && !!tryClaim(claim).tree;
  if (isNamed || !others.some(isRival)) return tree;
  throw refusal(`Nothing nests. If all are roots, pass ${flag}.`, {}, others);
}

/** The one reading that the file and the flags leave no doubt about. Anything else is refused. */
export function chooseReading(readings: Readings, flags: ReadFlags): FileTree {
  const tree = findReading(readings, flags);
  assertFlagsAreUsed(tree, flags);
  // A parent without a row is refused only once the table lacks it too.
  const { outside } = tree;
  const missing = outside?.refusal;
  if (!missing) return tree;
  return {
    ...tree,
    outside: { ...outside, refusal: (node) => refusal(missing(node).message, readings) },
  };
}

/** A flag as it has to be typed in a shell. */
export function flagWith(name: string, value: string): string {
  const isPlain = /^[\p{L}\p{N}_.,:/+@-]*[\p{L}\p{N}/]$/u.test(value);
  return `--${name} ${isPlain ? value : `'${value.replaceAll("'", "'\\''")}'`}`;
}
