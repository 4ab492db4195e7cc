import type { Dependent } from 'knex-nested-set';

/** A plain in-memory forest. Its virtual root is the one node without a parent. */
export class ModelNode {
  children: ModelNode[] = [];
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

  get forest(): ModelNode {
    return this.parent?.forest ?? this;
  }

  get index() {
    return this.parent!.children.indexOf(this);
  }

  detach() {
    this.parent?.children.splice(this.index, 1);
  }

  adopt(index: number, ...nodes: ModelNode[]) {
    this.children.splice(index, 0, ...nodes);
    for (const node of nodes) node.parent = this;
  }

  /** Gives the number of nodes deleted. */
  remove(dependent: Dependent) {
    const { index, forest } = this;
    this.detach();
    if (dependent === 'promote') this.parent!.adopt(index, ...this.children);
    else if (dependent === 'nullify') forest.adopt(Infinity, ...this.children);
    else return 1 + this.descendants.length;
    return 1;
  }
}
