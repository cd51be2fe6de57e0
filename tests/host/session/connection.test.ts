import { expect, test, vi } from 'vitest';
import { FROM_HOST } from '../../../devices/net/user/messages.js';
import { Connection } from '../../../host/session/connection.js';

test('a write after end() is refused at once, as the guest would never acknowledge it', async () => {
  const [reply, runUntil] = [vi.fn(), vi.fn()];
  const connection = new Connection(80, reply, runUntil);
  connection.end();
  await expect(connection.write('late')).rejects.toMatchObject({ code: 'EPIPE' });
  expect([reply.mock.calls, runUntil.mock.calls]).toEqual([[[FROM_HOST.end]], []]);
});
