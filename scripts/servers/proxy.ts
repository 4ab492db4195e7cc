import { connect, createServer, type AddressInfo, type Socket } from 'node:net';

export interface Proxy {
  url: string;
  connection: { host: string; port: number };
  close(): void;
}

/** A loopback proxy to a server. `relay` carries the data of each connection, both ways. */
export async function startProxy(
  url: string,
  relay: (client: Socket, server: Socket) => void,
): Promise<Proxy> {
  const address = new URL(url);
  const { hostname, port } = address;
  const proxy = createServer({ noDelay: true }, (client) => {
    const server = connect({ host: hostname, port: Number(port), noDelay: true });
    relay(client, server);
    const hangUp = (): void => [client, server].forEach((socket) => socket.end());
    for (const socket of [client, server]) socket.on('error', hangUp).on('close', hangUp);
  });
  await new Promise<void>((resolve) => proxy.listen(0, '127.0.0.1', resolve).unref());
  const connection = { host: '127.0.0.1', port: (proxy.address() as AddressInfo).port };
  address.host = `${connection.host}:${connection.port}`;
  return { url: address.href, connection, close: () => void proxy.close() };
}
