import { outlineFromBounds, toSpan } from '../../../core/outline';
import { badInput } from '../../failure';
import type { FileTree } from '../file-tree';
import { quoted } from '../headers';
import { textOf, type ReadFlags, type Sheet } from '../sheet';
import { inOrder, treeOfRows } from './rows';

export function treeOfBounds(
  sheet: Sheet,
  left: number,
  right: number,
  flags: ReadFlags,
): FileTree {
  const spans = sheet.rows.map((row, at) =>
    toSpan({ id: String(at), lft: textOf(row[left]), rgt: textOf(row[right]) }),
  );
  const { ids, parents, invalidIds } = outlineFromBounds(spans);
  if (invalidIds.length > 0) {
    throw badInput(
      `Line ${sheet.lineOf(Number(invalidIds[0]))} has bounds that are missing, reversed, or cross those of another row. If several trees count their bounds each from the start, import them one at a time.`,
    );
  }
  const description = `nested-set bounds in ${quoted(sheet.headers, left, right)}`;
  return treeOfRows(
    inOrder(sheet, ids.map(Number)),
    { description, parents, used: [left, right] },
    flags,
  );
}
