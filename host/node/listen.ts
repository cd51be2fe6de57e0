import { once } from 'node:events';
import type { AddressInfo, Server } from 'node:net';
import { InputError } from '../../common/input-error.js';

const LOOPBACK = '127.0.0.1';

/**
 * Listens on the first free port of `ports`, on loopback unless the user has named a `host`. If no port is free, the
 * error message says what we could not do (`job`), and suggests giving the option `flag` the value in `any`, which
 * picks a free port.
 */
export async function listen(
  server: Server,
  ports: readonly number[],
  job: string,
  flag: string,
  any = '0',
  host = LOOPBACK,
): Promise<void> {
  let cause = '';
  for (const port of ports) {
    try {
      await once(server.listen(port, host), 'listening');
      return;
    } catch (error) {
      const { code, message } = error as NodeJS.ErrnoException;
      cause = `port ${port}: ${code === 'EADDRINUSE' ? 'it is in use' : message}`;
    }
  }
  throw new InputError(`cannot ${job} on ${cause}. Try ${flag} ${any} for a free one.`);
}

/** The server's address, as `HOST:PORT`. */
export function addressOf(server: Server): string {
  const { address, port } = server.address() as AddressInfo;
  return `${address}:${port}`;
}
