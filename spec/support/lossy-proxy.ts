import { connect, createServer, type AddressInfo } from 'node:net';

/** A loopback proxy to the test server. It delivers a matching statement, but hangs up on its answer. */
export async function lossyProxy(url: string, statement: RegExp) {
  const { hostname, port } = new URL(url);
  const proxy = createServer((client) => {
    const server = connect(Number(port), hostname);
    let doomed = false;
    const hangUp = () => [client, server].forEach((socket) => socket.destroy());
    client.on('data', (data) => {
      doomed ||= statement.test(data.toString('latin1'));
      server.write(data);
    });
    server.on('data', (data) => (doomed ? hangUp() : client.write(data)));
    for (const socket of [client, server]) socket.on('error', hangUp).on('close', hangUp);
  });
  await new Promise<void>((resolve) => proxy.listen(0, '127.0.0.1', resolve).unref());
  return {
    connection: { host: '127.0.0.1', port: (proxy.address() as AddressInfo).port },
    close: () => proxy.close(),
  };
}
