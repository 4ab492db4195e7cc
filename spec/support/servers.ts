import type { Server } from '../../scripts/servers/process';

const state = globalThis as { testServers?: Server[] };

/** Puts a server's URL in the environment, unless one is there already. */
export async function provide(
  name: string,
  variable: string,
  installed: unknown,
  start: () => Promise<Server>,
  advice: string,
) {
  if (process.env[variable]) return console.error(`\n${name}: the server in ${variable}.`);
  if (!installed) {
    const help = `${name} was not found. ${advice}, or set ${variable}.`;
    if (process.env.CI) throw new Error(help);
    console.warn(`\n${help} Its tests are skipped.\n`);
    return;
  }
  console.error(`\n${name}: a throwaway server, from ${String(installed)}.`);
  const server = await start();
  (state.testServers ??= []).push(server);
  process.env[variable] = server.url;
}

export async function stopAll() {
  await Promise.all((state.testServers ?? []).splice(0).map((server) => server.stop()));
}
