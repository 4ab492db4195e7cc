import { startProxy } from '../../scripts/servers/proxy';

/** A loopback proxy to the test server. It delivers a matching statement, but hangs up on its answer. */
export function lossyProxy(url: string, statement: RegExp) {
  return startProxy(url, (client, server) => {
    let doomed = false;
    const hangUp = () => [client, server].forEach((socket) => socket.destroy());
    client.on('data', (data) => {
      doomed ||= statement.test(data.toString('latin1'));
      server.write(data);
    });
    server.on('data', (data) => (doomed ? hangUp() : client.write(data)));
  });
}
