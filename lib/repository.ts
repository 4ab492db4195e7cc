import type { Knex } from 'knex';
import { NestedSetError } from './errors';
import { parseScope, scopeKey, showScope } from './input/scope';
import { createContext, type TreeContext } from './queries/context';
import { adjacentSibling } from './reads/adjacent-sibling';
import { ancestors } from './reads/ancestors';
import { ancestorsOfMany } from './reads/ancestors-of-many';
import { canMove } from './reads/can-move';
import { children } from './reads/children';
import { commonAncestor } from './reads/common-ancestor';
import { countDescendants } from './reads/count-descendants';
import { depth } from './reads/depth';
import { descendants } from './reads/descendants';
import { find } from './reads/find';
import { findByPath } from './reads/find-by-path';
import { fullTree } from './reads/full-tree';
import { isAncestorOf } from './reads/is-ancestor-of';
import { isChild } from './reads/is-child';
import { isLeaf } from './reads/is-leaf';
import { isRoot } from './reads/is-root';
import { leaves } from './reads/leaves';
import { nested } from './reads/nested';
import { parent } from './reads/parent';
import { root } from './reads/root';
import { roots } from './reads/roots';
import { sameScope } from './reads/same-scope';
import { selectOptions } from './reads/select-options';
import { siblings } from './reads/siblings';
import { stats } from './reads/stats';
import { toText } from './reads/to-text';
import { validate } from './reads/validate';
import { optionsToOpen } from './schema/open';
import type {
  AnyRow,
  ColumnOf,
  Label,
  MoveOptions,
  Nested,
  NestedSetConfig,
  NestedSetOptions,
  NestedValues,
  NodeId,
  NodeQuery,
  NodeRef,
  Position,
  ProgressOptions,
  RebuildOptions,
  RemoveOptions,
  Scope,
  SelectOption,
  Stats,
  Validation,
  Values,
} from './types';
import { findOrCreateByPath } from './writes/find-or-create-by-path';
import { insertNode } from './writes/insert';
import { insertTree } from './writes/insert-tree';
import { moveNode } from './writes/move';
import { moveSideways } from './writes/move-sideways';
import { rebalance } from './writes/rebalance';
import { rebuild } from './writes/rebuild';
import { removeNode } from './writes/remove';
import { updateValues } from './writes/update';

/** Reads and writes one tree table. It holds no state, so one instance serves a whole process. */
export class NestedSetRepository<Row extends object = AnyRow> {
  /** The options, checked and completed; for the query functions and the in-memory helpers. */
  readonly config: NestedSetConfig<Row>;
  // The name is fixed: another could collide with a member of an existing subclass.
  private tree: TreeContext;

  constructor(knex: Knex, options: NestedSetOptions<Row>) {
    this.tree = createContext(knex, options);
    this.config = this.tree.config as NestedSetConfig<Row>;
  }

  /**
   * A repository with the columns, scope and precision that the table was migrated with. Give only
   * the table and what is up to each repository, such as `hooks` and `dependent`.
   */
  static open<Row extends object = AnyRow>(
    this: typeof NestedSetRepository,
    knex: Knex,
    options: NestedSetOptions<Row>,
  ): Promise<NestedSetRepository<Row>>;
  /** On a subclass, an instance of that class. */
  static open<Row extends object, Self = NestedSetRepository<Row>>(
    this: new (knex: Knex, options: NestedSetOptions<Row>) => Self,
    knex: Knex,
    options: NestedSetOptions<Row>,
  ): Promise<Self>;
  static async open(knex: Knex, options: NestedSetOptions): Promise<unknown> {
    return new this(knex, await optionsToOpen(knex, options));
  }

  /**
   * The same repository inside a transaction. Each write there is a savepoint, and is not retried.
   */
  transacting(trx: Knex.Transaction): this {
    if (!(trx as Knex.Transaction | undefined)?.isTransaction) {
      throw new NestedSetError('INVALID_INPUT', 'transacting needs a Knex transaction.');
    }
    return this.copyWith({ knex: trx });
  }

  /** The same repository for one forest. It can neither see nor touch any other. */
  scoped(scope: Scope<Row>): this {
    const forest = parseScope(scope, this.config.scope);
    if (this.tree.forest && scopeKey(this.tree.forest) !== scopeKey(forest)) {
      throw new NestedSetError(
        'SCOPE_MISMATCH',
        `This repository is bound to the scope (${showScope(this.tree.config, this.tree.forest)}). Call scoped on an unscoped one.`,
      );
    }
    return this.copyWith({ forest });
  }

  /** In sibling order. */
  roots(): NodeQuery<Row> {
    return roots(this.tree);
  }

  /** In sibling order. */
  children(node: NodeRef): NodeQuery<Row> {
    return children(this.tree, node);
  }

  /** In sibling order. Roots are each other's siblings. */
  siblings(node: NodeRef, options?: { includeSelf?: boolean }): NodeQuery<Row> {
    return siblings(this.tree, node, options);
  }

  /** Root first. */
  ancestors(node: NodeRef, options?: { includeSelf?: boolean }): NodeQuery<Row> {
    return ancestors(this.tree, node, options);
  }

  /** In preorder. `maxDepth` counts from the node, so 1 is its children. */
  descendants(
    node: NodeRef,
    options?: { includeSelf?: boolean; maxDepth?: number },
  ): NodeQuery<Row> {
    return descendants(this.tree, node, options);
  }

  /** The childless descendants of a node, or the childless nodes of the forest. */
  leaves(node?: NodeRef): NodeQuery<Row> {
    return leaves(this.tree, node);
  }

  /** A node's branch or the whole forest, in preorder. */
  fullTree(node?: NodeRef, options?: { maxDepth?: number }): NodeQuery<Row> {
    return fullTree(this.tree, node, options);
  }

  find(node: NodeRef): Promise<Row | undefined> {
    return find(this.tree, node) as Promise<Row | undefined>;
  }

  parent(node: NodeRef): Promise<Row | undefined> {
    return parent(this.tree, node) as Promise<Row | undefined>;
  }

  /** The root above a node, or the node if it is one. Without a node, the first root. */
  root(node?: NodeRef): Promise<Row | undefined> {
    return root(this.tree, node) as Promise<Row | undefined>;
  }

  leftSibling(node: NodeRef): Promise<Row | undefined> {
    return adjacentSibling(this.tree, node, 'before') as Promise<Row | undefined>;
  }

  rightSibling(node: NodeRef): Promise<Row | undefined> {
    return adjacentSibling(this.tree, node, 'after') as Promise<Row | undefined>;
  }

  /** The deepest node whose branch holds all the given ones. It may be one of them. */
  commonAncestor(nodes: readonly NodeRef[]): Promise<Row | undefined> {
    return commonAncestor(this.tree, nodes) as Promise<Row | undefined>;
  }

  /** Each node's ancestors, root first, under the id as it was given. One query. */
  ancestorsOfMany(nodes: readonly NodeRef[]): Promise<Map<NodeId, Row[]>> {
    return ancestorsOfMany(this.tree, nodes) as Promise<Map<NodeId, Row[]>>;
  }

  findByPath<Column extends ColumnOf<Row>>(
    column: Column,
    values: readonly Row[Column][],
  ): Promise<Row | undefined> {
    return findByPath(this.tree, column, values) as Promise<Row | undefined>;
  }

  findOrCreateByPath<Column extends ColumnOf<Row>>(
    column: Column,
    values: readonly Row[Column][],
  ): Promise<Row> {
    return findOrCreateByPath(this.tree, column, values) as Promise<Row>;
  }

  /** 0 for a root. */
  depth(node: NodeRef): Promise<number> {
    return depth(this.tree, node);
  }

  countDescendants(node: NodeRef): Promise<number> {
    return countDescendants(this.tree, node);
  }

  isRoot(node: NodeRef): Promise<boolean> {
    return isRoot(this.tree, node);
  }

  isChild(node: NodeRef): Promise<boolean> {
    return isChild(this.tree, node);
  }

  isLeaf(node: NodeRef): Promise<boolean> {
    return isLeaf(this.tree, node);
  }

  isAncestorOf(a: NodeRef, b: NodeRef, options?: { includeSelf?: boolean }): Promise<boolean> {
    return isAncestorOf(this.tree, a, b, options);
  }

  isDescendantOf(a: NodeRef, b: NodeRef, options?: { includeSelf?: boolean }): Promise<boolean> {
    return isAncestorOf(this.tree, b, a, options);
  }

  sameScope(a: NodeRef, b: NodeRef): Promise<boolean> {
    return sameScope(this.tree, a, b);
  }

  canMove(node: NodeRef, position: Position<Row>, options?: MoveOptions): Promise<boolean> {
    return canMove(this.tree, node, position, options);
  }

  /** The node, or every root, with `children` arrays. */
  nested(node?: NodeRef, options?: { maxDepth?: number }): Promise<Nested<Row>[]> {
    return nested(this.tree, node, options) as Promise<Nested<Row>[]>;
  }

  /** The choices of a parent picker, without the branch of the node that is `moving`. */
  selectOptions(options?: { label?: Label<Row>; moving?: NodeRef }): Promise<SelectOption[]> {
    return selectOptions(this.tree, options as { label?: Label });
  }

  toText(node?: NodeRef, options?: { label?: Label<Row>; maxDepth?: number }): Promise<string> {
    return toText(this.tree, node, options as { label?: Label });
  }

  /** Without a position: the last child of the parent in the values, else the last root. */
  insert(values: Values<Row>, position?: Position<Row>): Promise<Row> {
    return insertNode(this.tree, values, position) as Promise<Row>;
  }

  /** Inserts whole branches, all or nothing, and gives the number of rows. */
  insertTree(
    values: readonly NestedValues<Row>[],
    position?: Position<Row>,
    options?: ProgressOptions,
  ): Promise<number> {
    return insertTree(this.tree, values, position, options);
  }

  /** A changed parent column makes the node that parent's last child. */
  update(node: NodeRef, values: Values<Row>): Promise<Row> {
    return updateValues(this.tree, node, values) as Promise<Row>;
  }

  move(node: NodeRef, position: Position<Row>, options?: MoveOptions): Promise<Row> {
    return moveNode(this.tree, node, position, options) as Promise<Row>;
  }

  /** The first among its siblings stays where it is. */
  moveLeft(node: NodeRef): Promise<Row> {
    return moveSideways(this.tree, node, 'before') as Promise<Row>;
  }

  /** The last among its siblings stays where it is. */
  moveRight(node: NodeRef): Promise<Row> {
    return moveSideways(this.tree, node, 'after') as Promise<Row>;
  }

  moveToLeftOf(node: NodeRef, sibling: NodeRef, options?: MoveOptions): Promise<Row> {
    return this.move(node, { before: sibling }, options);
  }

  moveToRightOf(node: NodeRef, sibling: NodeRef, options?: MoveOptions): Promise<Row> {
    return this.move(node, { after: sibling }, options);
  }

  moveToChildOf(node: NodeRef, parent: NodeRef, options?: MoveOptions): Promise<Row> {
    return this.move(node, { parent }, options);
  }

  moveToRoot(node: NodeRef): Promise<Row> {
    return this.move(node, { parent: null });
  }

  /** Gives the number of rows deleted. */
  remove(node: NodeRef, options?: RemoveOptions): Promise<number> {
    return removeNode(this.tree, node, options);
  }

  /** Names every bad row, and why. It writes nothing and takes no lock. */
  validate(options?: ProgressOptions): Promise<Validation> {
    return validate(this.tree, options);
  }

  /** Recomputes bounds, depths and counters from the parent ids. Gives the number of nodes. */
  rebuild(options?: RebuildOptions<Row>): Promise<number> {
    return rebuild(this.tree, options as RebuildOptions);
  }

  /**
   * Spreads the bounds evenly inside a node or over the forest. Gives the number of nodes there.
   */
  rebalance(node?: NodeRef): Promise<number> {
    return rebalance(this.tree, node);
  }

  stats(): Promise<Stats> {
    return stats(this.tree);
  }

  /** Keeps the class and the fields of a subclass. */
  private copyWith(change: Partial<TreeContext>): this {
    const copy = Object.assign(Object.create(Object.getPrototypeOf(this) as object) as this, this);
    copy.tree = { ...this.tree, ...change };
    return copy;
  }
}
