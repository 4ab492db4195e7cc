import { badInput } from '../failure';

// These would pass for an outline or a list of paths. Each is known by its name, or by how it starts.
const FORMATS: [name: string, extension: RegExp | undefined, start: RegExp][] = [
  ['XML or HTML', /^\.(xml|html?|opml|rdf|owl)$/, /^<(\?xml|!|[a-z][^<>]*>[^]*(<\/|\/>))/i],
  [
    'an SQL script',
    /^\.sql$/,
    /^((create|drop|alter)\s[^>]*?\btable\b[^>]*?[;(]|(insert|replace)\s+(\w+\s+){0,2}into\s|copy\s.*\bfrom stdin|(set|use|pragma|begin|start|lock|select|create|drop)\b[^>\r\n]*;[ \t]*[\r\n])/i,
  ],
  [
    'YAML',
    /^\.ya?ml$/,
    /^%YAML|^(---\s+)?(([\w-]+: .*\s+)*(- +)?[^\s#-].*:[ \t]*[\r\n]+( *- | +.*:\s)|- +[\w-]+: .*[\r\n]+(- +[\w-]+: .*[\r\n]+)* +[\w-]+:\s)/,
  ],
  [
    'program code or a diagram',
    undefined,
    /^(.*[=\s][{[][ \t]*[\r\n]|(flowchart|graph) [TBLR][DBTRL]\b|mindmap\s|(di)?graph\b.*\{|\([^;]*,[^;]*\)\S*;\s*$|@prefix |format-version: |\[.*\]\s+[\w.-]+ *=|<\?php|export default |module\.exports)/,
  ],
];

export function refuseForeignContent(text: string): void {
  const comments = /^(?:\s|(?:--(?!-\s)|#|\/\/).*|\/\*[^]*?\*\/;?)*/;
  const head = text.slice(0, 50_000).replace(comments, '').slice(0, 2000);
  for (const [name, , start] of FORMATS) if (start.test(head)) throw notRead(name);
}

export function refuseForeignExtension(extension: string): void {
  for (const [name, named] of FORMATS) if (named?.test(extension)) throw notRead(name);
}

function notRead(name: string): Error {
  return badInput(`This is ${name}, which the import does not read. Save its data as CSV or JSON.`);
}
