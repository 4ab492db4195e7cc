import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { writeOutputFile } from '../../lib/cli/writing/output-file';

test('an export that fails before its first line leaves no draft, even on a slow disk', async () => {
  const folder = fs.mkdtempSync(join(tmpdir(), 'nested-set-output-'));
  const { open } = fs;
  const created = new Promise<void>((resolve) => {
    jest.spyOn(fs, 'open').mockImplementationOnce((path, flags, mode, done) => {
      setTimeout(() => open(path, flags, mode, (...result) => resolve(done(...result))), 20);
    });
  });
  const lines = {
    [Symbol.iterator]() {
      throw new Error('No such column.');
    },
  };
  try {
    await expect(writeOutputFile(join(folder, 'tree.csv'), lines)).rejects.toThrow(
      'No such column',
    );
    await created;
    expect(fs.readdirSync(folder)).toEqual([]);
  } finally {
    jest.restoreAllMocks();
    fs.rmSync(folder, { recursive: true });
  }
});
