import { family, serverUrl } from './database';

if (family !== 'sqlite' && !serverUrl) {
  Object.assign(globalThis, {
    test: Object.assign(test.skip.bind(null), { each: test.skip.each, skip: test.skip }),
  });
}
