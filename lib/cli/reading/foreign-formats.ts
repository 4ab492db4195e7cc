import { badInput } from '../failure';

const SQL_START =
  /^(?:(?:create|drop|alter)\s+(?:\w+\s+){0,3}(?:table|database|schema|sequence|type|extension)\b[^>]*?[;(]|(?:insert|replace)\s+(?:\w+\s+){0,2}into\s[^]*?(?:\(|\bvalues\b)|copy\s.*\bfrom stdin|(?:set|use|pragma|begin|start|lock|select|truncate|delete)\b(?:\s[^>\r\n]*)?;[ \t]*(?:[\r\n]|$))/i;
const YAML_KEY = String.raw`[^\s#-][^\r\n]*:[ \t]*`;

/** By how a file starts, after its comments. */
const STARTS: [string, RegExp][] = [
  ['XML or HTML', /^<(?:\?xml|!doctype|!--|[a-z][\w:-]*(?:\s[^<>]*)?\/?>[^]*(?:<\/|\/>))/i],
  ['an SQL script', SQL_START],
  [
    'YAML',
    /^%YAML|^(?:---\s+)?- +[\w-]+:(?: .*)?[\r\n]+(?: +[\w-]+:\s|- +[\w-]+:\s[^]*\n +[\w-]+:\s)/,
  ],
  [
    'YAML',
    new RegExp(
      String.raw`^(?:---\s+)?(?:[\w-]+: .*\s+)*(?:- +)?${YAML_KEY}[\r\n]+(?: *- | +.*:\s)`,
    ),
  ],
  ['JSON Lines', /^\{.*\}[ \t]*[\r\n]+\{/],
  ['Mermaid', /^(?:(?:flowchart|graph) (?:TD|TB|BT|LR|RL)|mindmap)\s*[;\r\n]/],
  ['Graphviz', /^(?:strict )?(?:di)?graph\b.*\{/],
  ['Newick', /^\([^;]*,[^;]*\)[^;\s]*;\s*$/],
  ['RDF or OBO', /^(?:@prefix |@base |format-version: )/],
  ['TOML or INI', /^\[\[?[\w. "-]+\]\]?\s+[\w.-]+ *=/],
  [
    'program code',
    /^(?:<\?php|export default |module\.exports|(?:export )?(?:const|let|var) \w+.*=)/,
  ],
];

const EXTENSIONS: [string, RegExp][] = [
  ['an SQL script', /^\.sql$/],
  ['XML or HTML', /^\.(xml|html?|opml|rdf|owl)$/],
  ['YAML', /^\.ya?ml$/],
];

/** By a file's first bytes, in hexadecimal. */
const SIGNATURES: [string, RegExp][] = [
  ['a workbook or a ZIP archive', /^504b0304/],
  ['a workbook', /^d0cf11e0/],
  ['a compressed file', /^(1f8b|fd377a58|28b52ffd)/],
  ['an SQLite database', /^53514c69746520666f726d6174203300/],
  ['a PDF', /^255044462d/],
  ['a Parquet file', /^5041523115/],
];

function refuseMatch(formats: [string, RegExp][], text: string): void {
  const name = formats.find(([, form]) => form.test(text))?.[0];
  if (name === undefined) return;
  const advice = name.includes('SQL')
    ? 'Export the table as CSV, or convert it in its database with the migration command.'
    : 'Save its data as CSV or JSON first.';
  throw badInput(`This is ${name}, which the import does not read. ${advice}`);
}

export function refuseForeignBytes(bytes: Buffer): void {
  refuseMatch(SIGNATURES, bytes.subarray(0, 16).toString('hex'));
}

export function refuseForeignText(text: string): void {
  const comments = /^(?:\s|(?:--(?!-\s)|#|\/\/).*|\/\*[^]*?\*\/;?)*/;
  refuseMatch(STARTS, text.slice(0, 50_000).replace(comments, '').slice(0, 2000));
}

/** A name counts only where the content has shown nothing better. */
export function refuseForeignExtension(extension: string): void {
  refuseMatch(EXTENSIONS, extension);
}
