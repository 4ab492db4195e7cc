import { existsSync } from 'node:fs';
import { badInput } from './failure';

const SERVER_URL = /^(postgres|postgresql|mysql|mariadb):\/\//;
const URL_FORM = 'postgres://user@host:5432/database';

/** Signs of a server's address: a scheme, a login, a port or a setting. As a new file's name, it could hold a password. */
const LIKE_A_SERVER =
  /:\/\/|^\s*(jdbc|postgres(ql)?|pg|mysql2?|mariadb)\s*(:|;|\/\/)|:[^\\]*@|:\d+(\/|$)|\b(host|hostaddr|server|source|dbname|database|user|uid|password|pwd)\s*=/i;

/** In a password, each of these would end the server's name early, and so name another server. */
function unescapedCharacter(url: string): string | undefined {
  const [, authority, path, query, fragment] =
    /^\w+:\/\/([^/?#]*)([^?#]*)([^#]*)(.*)$/s.exec(url) ?? [];
  if (fragment.includes('@') || (fragment && /password=[^&]*$/.test(query))) return '#';
  if (!authority.includes(':')) return undefined;
  if (path.includes('@')) return '/';
  const isSetting = /^\?\w+=/.test(query) && (path !== '' || authority.includes('@'));
  return query.includes('@') && !isSetting ? '?' : undefined;
}

function canDecode({ username, password }: URL): boolean {
  try {
    return [username, password].map(decodeURIComponent).length > 0;
  } catch {
    return false;
  }
}

/** Knex takes a URL that it cannot parse for a file name, and the driver then tries its default server. */
export function assertServerUrl(url: string, source: string): void {
  if (!SERVER_URL.test(url)) return;
  const character =
    unescapedCharacter(url) ??
    (url.startsWith('m') && URL.canParse(url) && !canDecode(new URL(url)) ? '%' : undefined);
  if (character !== undefined) {
    throw badInput(
      `${source} has a "${character}" in its user name or password. Write it as ${encodeURIComponent(character)}.`,
    );
  }
  if (!URL.canParse(url)) {
    throw badInput(`${source} has no usable host or port. Write it as ${URL_FORM}.`);
  }
}

/** The scheme of a server's URL, or `sqlite` for a file. */
export function schemeOf(address: string): string {
  const scheme = /^([a-z][a-z\d+]+):\/\//i.exec(address)?.[1];
  assertServerUrl(address, '--db');
  if (scheme !== undefined) return scheme;
  if (existsSync(address) || !LIKE_A_SERVER.test(address)) return 'sqlite';
  throw badInput(
    `--db is neither a file nor a URL. Write it as ${URL_FORM}, or the same with mysql://.`,
  );
}
