import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { readFileTree } from '../../lib/cli/reading';
import type { ReadFlags } from '../../lib/cli/reading/sheet';
import { printShape, type Shape } from './shapes';

/** Reads files as the import does, without a database. */
export function useFiles() {
  const folder = mkdtempSync(join(tmpdir(), 'nested-set-reading-'));
  afterAll(() => rmSync(folder, { recursive: true }));

  function read(name: string, content: string | Buffer, flags: ReadFlags = {}) {
    writeFileSync(join(folder, name), content);
    return readFileTree(join(folder, name), flags);
  }

  async function shapeOf(...args: Parameters<typeof read>) {
    const { parents, fields, ids } = await read(...args);
    const name = fields.find(({ isName }) => isName);
    const nodes = Array.from(parents, (_, at): Shape => ({
      name: String(name?.valueAt(at) ?? ids?.[at]),
      children: [],
    }));
    nodes.forEach((node, at) => nodes[parents[at]]?.children.push(node));
    return printShape(nodes.filter((_, at) => parents[at] < 0));
  }

  return { folder, read, shapeOf };
}
