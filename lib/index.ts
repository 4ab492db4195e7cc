export { defineNestedSet } from './config';
export { NestedSetError, type NestedSetErrorCode } from './errors';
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
  type DepthOptions,
  type LineageOptions,
  type MoveBranchOptions,
  type QueryOptions,
} from './queries';
export { NestedSetRepository } from './repository';
export { addHierarchy } from './schema/add-hierarchy';
export { removeHierarchy } from './schema/remove-hierarchy';
export type * from './types';
export { contains, toNested, withLevels } from './views/nesting';
