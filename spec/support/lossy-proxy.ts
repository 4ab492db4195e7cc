import { startProxy } from '../../scripts/servers/proxy';
import type { Database, Repository } from './database';

/**
 * A loopback proxy to the test server that loses the answer to a commit, however the commit was sent:
 * it hangs up as soon as other connections can see a new row in the tree.
 */
export async function loseAnswerToCommit(db: Database, tree: Repository) {
  const countRows = async () => (await db.dump(tree)).length;
  const before = await countRows();
  let hasHungUp = false;
  return startProxy(db.url, (client, server) => {
    client.pipe(server);
    server.on('data', async (answer) => {
      server.pause();
      if (hasHungUp || (await countRows()) === before) {
        client.write(answer);
        server.resume();
        return;
      }
      // Later connections work, so that a write which is sent again would be stored twice.
      hasHungUp = true;
      for (const socket of [client, server]) socket.destroy();
    });
  });
}
