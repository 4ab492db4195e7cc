import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from './compile';

const guide = readFileSync(join(ROOT, 'docs/guide.md'), 'utf8');

/** The guide's samples, which form one program, each with the result that is printed below it. */
export const GUIDE_SAMPLES = [
  ...guide.matchAll(/^```ts\n(.*?)^```\n(?:\n```text\n(.*?)^```)?/gms),
].map(([, code, printed = '']) => ({ code, printed }));
