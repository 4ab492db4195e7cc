import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { constants, createWriteStream, type Stats } from 'node:fs';
import { access, chmod, chown, open, realpath, rename, rm, stat } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { finished } from 'node:stream/promises';
import { NestedSetError } from '../../core/errors';
import { badInput, messageOf } from '../failure';
import { writeLines } from '../terminal';

const SQLITE_MARK = 'SQLite format 3\0';

const statsOf = (path: string): Promise<Stats | undefined> => stat(path).catch(() => undefined);

async function isSqliteFile(path: string): Promise<boolean> {
  const file = (await statsOf(path))?.isFile() && (await open(path).catch(() => undefined));
  if (!file) return false;
  const { buffer } = await file.read(Buffer.alloc(SQLITE_MARK.length)).finally(() => file.close());
  return buffer.toString('latin1') === SQLITE_MARK;
}

/** Call it before connecting: to close a file is to give up all of the process's locks on it. */
export async function assertReplaceable(path: string, knexfile?: string): Promise<void> {
  const real = await realpath(path).catch(() => path);
  if (knexfile !== undefined && real === (await realpath(knexfile))) {
    throw badInput(`${path} is the knexfile. Choose another --output.`);
  }
  if ((await isSqliteFile(real)) || (await isSqliteFile(real.replace(/-(wal|shm|journal)$/, '')))) {
    throw badInput(
      `${path} belongs to an SQLite database, which the export would destroy. Choose another --output.`,
    );
  }
}

async function writeInPlace(path: string, lines: Iterable<string>, mode?: number): Promise<void> {
  const file = createWriteStream(path, { mode, flush: mode !== undefined });
  try {
    // If the lines failed first, a draft would be created after it had been removed.
    await once(file, 'open');
    await Promise.all([finished(file), writeLines(lines, file).then(() => file.end())]);
  } finally {
    file.destroy();
  }
}

async function replaceFile(path: string, lines: Iterable<string>, old?: Stats): Promise<void> {
  if (old) await access(path, constants.W_OK);
  const draft = join(dirname(path), `.export-${randomBytes(6).toString('hex')}.tmp`);
  try {
    await writeInPlace(draft, lines, old ? 0o600 : 0o666);
    if (old) {
      // Only root may give a file away.
      await chown(draft, old.uid, old.gid).catch(() => undefined);
      await chmod(draft, old.mode);
    }
    await rename(draft, path);
  } finally {
    await rm(draft, { force: true });
  }
}

/** The old file stays until the new one is whole. A pipe or a device is simply written to. */
export async function writeOutputFile(path: string, lines: Iterable<string>): Promise<void> {
  try {
    const old = await statsOf(path);
    if (old && (!old.isFile() || /^\/dev\/(stdout|stderr|fd\/)/.test(path))) {
      await writeInPlace(path, lines);
    } else await replaceFile(old ? await realpath(path) : path, lines, old);
  } catch (error) {
    throw error instanceof NestedSetError
      ? error
      : badInput(`${path} could not be written: ${messageOf(error)}`);
  }
}
