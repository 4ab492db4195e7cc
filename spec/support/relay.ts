import { startProxy } from '../../scripts/servers/proxy';

export type Fault = 'the request is lost' | 'the answer is lost' | 'the answer is late';

/** How long a late answer is held: past a driver's timeout for it, and for a ROLLBACK behind it. */
export const DRIVER_TIMEOUT_MS = 60;
const HOLD_MS = 3 * DRIVER_TIMEOUT_MS;

/** A loopback proxy to the test server that counts round trips, and can spoil one of them. */
export async function startRelay(url: string) {
  let trips = 0;
  let planned: { trip: number; fault: Fault } | undefined;

  const proxy = await startProxy(url, (client, server) => {
    const hangUp = () => [client, server].forEach((socket) => socket.destroy());
    let isAnswered = true;
    let fault: Fault | undefined;
    client.on('data', (request) => {
      if (isAnswered) {
        trips += 1;
        fault = planned?.trip === trips ? planned.fault : undefined;
      }
      isAnswered = false;
      if (fault === 'the request is lost') return hangUp();
      if (fault === 'the answer is late') {
        fault = undefined;
        server.pause();
        setTimeout(() => server.resume(), HOLD_MS);
      }
      server.write(request);
    });
    server.on('data', (answer) => {
      if (fault === 'the answer is lost') return hangUp();
      isAnswered = true;
      client.write(answer);
    });
  });

  return {
    ...proxy,
    /** Counts the round trips of some work, and spoils one if asked to. */
    async watch(work: () => PromiseLike<unknown>, spoil?: typeof planned) {
      [trips, planned] = [0, spoil];
      try {
        await work();
      } finally {
        planned = undefined;
      }
      return trips;
    },
  };
}
