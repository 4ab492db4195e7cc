import { createReadStream } from 'node:fs';
import { stat } from 'node:fs/promises';
import { NestedSetError } from '../../core/errors';
import { badInput, messageOf } from '../failure';
import { assertBytesFit, assertHeapHolds } from '../limits';

export function occurrences(text: string, character: string, end: number = text.length): number {
  let found = 0;
  for (
    let at = text.indexOf(character);
    at >= 0 && at < end;
    at = text.indexOf(character, at + 1)
  ) {
    found += 1;
  }
  return found;
}

export const lineAt = (text: string, position: number): number =>
  occurrences(text, '\n', position) + 1;

async function readBytes(file: string): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let size = 0;
  try {
    if (file !== '-') assertBytesFit((await stat(file)).size);
    for await (const chunk of (file === '-'
      ? process.stdin
      : createReadStream(file)) as AsyncIterable<Buffer>) {
      assertBytesFit((size += chunk.length));
      chunks.push(chunk);
    }
  } catch (error) {
    throw error instanceof NestedSetError
      ? error
      : badInput(`${file} could not be read: ${messageOf(error)}`);
  }
  return Buffer.concat(chunks);
}

/** The text of a file. A byte-order mark decides its encoding, else the flag, else it is UTF-8. */
export async function readText(file: string, flag: string = 'utf-8'): Promise<string> {
  const { getBOMEncoding, normalizeEncoding, TextDecoder } =
    await import('@exodus/bytes/encoding.js');
  if ((normalizeEncoding(flag) ?? 'replacement') === 'replacement') {
    throw badInput(
      `Unknown encoding "${flag}". Name one that browsers know, such as windows-1252.`,
    );
  }
  const bytes = await readBytes(file);
  assertHeapHolds(bytes.length);
  const encoding = getBOMEncoding(bytes) ?? flag;
  let text: string;
  try {
    text = new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    const marked = new TextDecoder(encoding).decode(bytes);
    assertIsText(marked);
    throw badInput(
      `Line ${lineAt(marked, marked.indexOf('\ufffd'))} is not ${encoding.toUpperCase()}. Name the file's encoding with --encoding, such as windows-1252.`,
    );
  }
  assertIsText(text);
  if (text.trim() === '') throw badInput('The file is empty.');
  // A tool may have added a second mark, and DOS ends a file with Ctrl-Z.
  return text.slice(text.startsWith('\ufeff') ? 1 : 0, text.endsWith('\u001a') ? -1 : undefined);
}

function assertIsText(text: string): void {
  if (!text.includes('\0')) return;
  throw badInput(
    `Line ${lineAt(text, text.indexOf('\0'))} holds a NUL character. If this is a workbook or an archive, save its data as CSV or JSON. If it is UTF-16, pass --encoding utf-16le or utf-16be.`,
  );
}
