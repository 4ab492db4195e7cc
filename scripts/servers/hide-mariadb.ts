import { connect, createServer, type AddressInfo } from 'node:net';

/**
 * A loopback proxy that turns MariaDB's executable comments into plain ones, as MySQL reads them.
 * The library then takes the server for MySQL, and sends only what it would send there.
 */
export async function hideMariadb(url: string): Promise<{ url: string; close(): void }> {
  const address = new URL(url);
  const { hostname, port } = address;
  const proxy = createServer({ noDelay: true }, (client) => {
    const server = connect({ host: hostname, port: Number(port), noDelay: true });
    client.on('data', (data) => {
      const at = data.indexOf('/*M!');
      if (at >= 0) data.write('/*  ', at);
      server.write(data);
    });
    server.pipe(client);
    const hangUp = (): void => [client, server].forEach((socket) => socket.end());
    for (const socket of [client, server]) socket.on('error', hangUp).on('close', hangUp);
  });
  await new Promise<void>((resolve) => proxy.listen(0, '127.0.0.1', resolve).unref());
  address.host = `127.0.0.1:${(proxy.address() as AddressInfo).port}`;
  return { url: address.href, close: () => void proxy.close() };
}
