import type { Dependent } from 'knex-nested-set';

/** A plain in-memory forest. Its virtual root is the one node without a parent. */
export class ModelNode {
  children: ModelNode[] = [];
  /** The children that were trashed by themselves, in no order. Each keeps its own children. */
  trash: ModelNode[] = [];
  parent?: ModelNode;

  constructor(readonly id = 0) {}

  get isVirtual() {
    return this.parent === undefined;
  }

  get ancestors(): ModelNode[] {
    return this.parent!.isVirtual ? [] : [...this.parent!.ancestors, this.parent!];
  }

  get descendants(): ModelNode[] {
    return this.children.flatMap((child) => [child, ...child.descendants]);
  }

  /** The descendants with the trashed ones. */
  get stored(): ModelNode[] {
    return [...this.children, ...this.trash].flatMap((child) => [child, ...child.stored]);
  }

  get isTrashed(): boolean {
    return !this.isVirtual && (this.parent!.trash.includes(this) || this.parent!.isTrashed);
  }

  get forest(): ModelNode {
    return this.parent?.forest ?? this;
  }

  get index() {
    return this.parent!.children.indexOf(this);
  }

  detach() {
    for (const list of this.parent ? [this.parent.children, this.parent.trash] : []) {
      if (list.includes(this)) list.splice(list.indexOf(this), 1);
    }
  }

  adopt(index: number, ...nodes: ModelNode[]) {
    this.children.splice(index, 0, ...nodes);
    for (const node of nodes) node.parent = this;
  }

  /** Gives the number of nodes deleted. */
  remove(dependent: Dependent) {
    const { index, forest } = this;
    this.detach();
    if (dependent !== 'promote' && dependent !== 'nullify') return 1 + this.stored.length;
    const heir = dependent === 'promote' ? this.parent! : forest;
    heir.adopt(dependent === 'promote' ? index : Infinity, ...this.children);
    for (const node of this.trash) node.parent = heir;
    heir.trash.push(...this.trash);
    return 1;
  }
}
