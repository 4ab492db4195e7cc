export { fromDrizzle, fromKysely, fromPrisma } from './adapters';
export { defineNestedSet } from './core/config';
export { NestedSetError, type NestedSetErrorCode } from './core/errors';
export type * from './core/types';
export { wholeForest } from './core/whole-forest';
export { embed } from './embed';
export { addHierarchy } from './migrations/add-hierarchy';
export { removeHierarchy } from './migrations/remove-hierarchy';
export {
  ancestorsQuery,
  childrenQuery,
  descendantsQuery,
  fullTreeQuery,
  leavesQuery,
  moveBranchQuery,
  parentQuery,
  rootsQuery,
  siblingsQuery,
} from './query-functions';
export { NestedSetRepository } from './repository';
export { contains, flatten, toNested, withLevels } from './views';
