import { execFileSync, spawn, type SpawnOptions } from 'node:child_process';
import {
  chownSync,
  closeSync,
  existsSync,
  mkdtempSync,
  openSync,
  readFileSync,
  rmSync,
} from 'node:fs';
import { createServer, type AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

/** A throwaway database server in a temporary folder, on a loopback port. */
export interface Server {
  url: string;
  /** Ends it without warning, as a power cut would. */
  crash(): Promise<void>;
  /** Starts it again on the same data and port. */
  restart(): Promise<void>;
  /** Ends it and deletes its data. */
  stop(): Promise<void>;
}

export interface ServerOptions {
  /** Flush every commit to disk, as the server does by default. */
  durable?: boolean;
  cacheMegabytes?: number;
}

export interface Home {
  folder: string;
  /** Database servers refuse to run as root. */
  user: Pick<SpawnOptions, 'uid' | 'gid'>;
}

export interface Launch {
  url: string;
  home: Home;
  command: string;
  args: string[];
  crashSignal: NodeJS.Signals;
  /** Rejects until the server takes connections. */
  probe(): Promise<unknown>;
}

const START_TIMEOUT_MS = 120_000;

// A signal would end the process without its 'exit' event, and so leave servers and data behind.
for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => process.exit(1));

/** Each program of this name, first on the PATH and then in the extra folders. */
export function findBinaries(name: string, extraFolders: string[]): string[] {
  const folders = [...(process.env.PATH ?? '').split(delimiter), ...extraFolders];
  return folders.map((folder) => join(folder, name)).filter((path) => existsSync(path));
}

export function findBinary(name: string, extraFolders: string[]): string | undefined {
  return findBinaries(name, extraFolders).at(0);
}

export function freePort(): Promise<number> {
  return new Promise((resolve, reject) => {
    const listener = createServer().once('error', reject);
    listener.listen(0, '127.0.0.1', () => {
      const { port } = listener.address() as AddressInfo;
      listener.close(() => resolve(port));
    });
  });
}

export function makeHome(name: string): Home {
  const folder = mkdtempSync(join(tmpdir(), `nested-set-${name}-`));
  if (process.getuid?.() !== 0) return { folder, user: {} };
  const [uid, gid] = ['-u', '-g'].map((flag) => Number(execFileSync('id', [flag, 'nobody'])));
  chownSync(folder, uid, gid);
  return { folder, user: { uid, gid } };
}

export function runIn(home: Home, command: string, args: string[]): void {
  execFileSync(command, args, { cwd: home.folder, stdio: 'pipe', ...home.user });
}

export async function launch({
  url,
  home,
  command,
  args,
  crashSignal,
  ...rest
}: Launch): Promise<Server> {
  const logFile = join(home.folder, 'server.log');
  let kill = (): void => undefined;
  let exited = Promise.resolve();
  const removeData = (): void =>
    rmSync(home.folder, { recursive: true, force: true, maxRetries: 5 });
  const abandon = (): void => {
    kill();
    removeData();
  };
  process.once('exit', abandon);

  const server: Server = {
    url,
    async crash(): Promise<void> {
      kill();
      await exited;
    },
    async restart(): Promise<void> {
      const log = openSync(logFile, 'a');
      const child = spawn(command, args, {
        cwd: home.folder,
        stdio: ['ignore', log, log],
        ...home.user,
      });
      closeSync(log);
      kill = (): void => void child.kill(crashSignal);
      exited = new Promise((resolve) => child.once('exit', () => resolve()));
      const deadline = Date.now() + START_TIMEOUT_MS;
      while (child.exitCode === null && child.signalCode === null && Date.now() < deadline) {
        if (
          await rest.probe().then(
            () => true,
            () => false,
          )
        ) {
          return;
        }
        await sleep(100);
      }
      const tail = readFileSync(logFile, 'utf8').slice(-3000);
      await server.stop();
      throw new Error(`${command} did not start:\n${tail}`);
    },
    async stop(): Promise<void> {
      await server.crash();
      process.off('exit', abandon);
      removeData();
    },
  };
  await server.restart();
  return server;
}
