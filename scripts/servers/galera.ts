import { existsSync } from 'node:fs';
import { startMariadb } from './mariadb';
import { freePort, type Server } from './process';

const PROVIDERS = ['/usr/lib/galera/libgalera_smm.so', '/usr/lib64/galera-4/libgalera_smm.so'];

/** Three MariaDB nodes on loopback. The first founds the cluster, so it must not be restarted. */
export async function startGalera(): Promise<Server[]> {
  const provider = PROVIDERS.find((path) => existsSync(path));
  if (!provider) {
    throw new Error(
      'Galera was not found. Install it: apt-get install mariadb-server galera-4 rsync.',
    );
  }
  const address = async (): Promise<string> => `127.0.0.1:${await freePort()}`;
  const members = [await address(), await address(), await address()];
  const nodes: Server[] = [];
  try {
    for (const [at, member] of members.entries()) {
      const transport = `gmcast.listen_addr=tcp://${member};ist.recv_addr=${await address()};gcache.size=32M`;
      nodes.push(
        await startMariadb({ durable: true }, [
          '--wsrep-on=ON',
          '--binlog-format=ROW',
          '--innodb-autoinc-lock-mode=2',
          `--wsrep-provider=${provider}`,
          `--wsrep-provider-options=${transport}`,
          `--wsrep-cluster-address=gcomm://${members.join(',')}`,
          `--wsrep-node-name=node${at}`,
          `--wsrep-node-address=${member}`,
          '--wsrep-sst-method=rsync',
          `--wsrep-sst-receive-address=${await address()}`,
          ...(at === 0 ? ['--wsrep-new-cluster'] : []),
        ]),
      );
    }
    return nodes;
  } catch (error) {
    await Promise.all(nodes.map((node) => node.stop()));
    throw error;
  }
}
