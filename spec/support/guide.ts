import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from './root';

/** A page's code samples, each with the result that is printed below it. */
export function samplesOf(page: string) {
  const text = readFileSync(join(ROOT, page), 'utf8');
  return [...text.matchAll(/^```[tj]s\n(.*?)^```\n(?:\n```text\n(.*?)^```)?/gms)].map(
    ([, code, printed = '']) => ({ code, printed }),
  );
}

/** The samples that form one program: all in the guide, and those with a result on the API page. */
export const PROGRAMS: Record<string, ReturnType<typeof samplesOf>> = {
  'docs/guide.md': samplesOf('docs/guide.md'),
  'docs/api.md': samplesOf('docs/api.md').filter(({ printed }) => printed),
};
