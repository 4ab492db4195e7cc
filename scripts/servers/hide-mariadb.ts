import { startProxy, type Proxy } from './proxy';

/**
 * A loopback proxy that turns MariaDB's executable comments into plain ones, as MySQL reads them.
 * The library then takes the server for MySQL, and sends only what it would send there.
 */
export function hideMariadb(url: string): Promise<Proxy> {
  return startProxy(url, (client, server) => {
    client.on('data', (data) => {
      const at = data.indexOf('/*M!');
      if (at >= 0) data.write('/*  ', at);
      server.write(data);
    });
    server.pipe(client);
  });
}
