import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http';
import { InputError } from '../../../common/input-error.js';
import { listen } from '../../node/listen.js';

export interface Resource {
  type: string;
  /** Called for each request. The message of an `InputError` becomes the body of the response. */
  read(): Uint8Array | string;
}

/** The host names that we answer to. Refusing all others defeats DNS rebinding. */
const LOOPBACK_HOST = /^(localhost|127\.0\.0\.1|\[::1\])(:\d+)?$/i;

const HEADERS = {
  'Cache-Control': 'no-store',
  'Content-Security-Policy': [
    "default-src 'none'",
    "script-src 'self' 'wasm-unsafe-eval'",
    // xterm.js needs 'unsafe-inline', as it writes style elements.
    "style-src 'self' 'unsafe-inline'",
    "connect-src 'self'",
    'img-src data:',
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
  ].join('; '),
  'Cross-Origin-Resource-Policy': 'same-origin',
  // These two headers make the page cross-origin isolated, so that it gets the precise timer that the real clock needs.
  'Cross-Origin-Embedder-Policy': 'require-corp',
  'Cross-Origin-Opener-Policy': 'same-origin',
  'X-Content-Type-Options': 'nosniff',
};

function answer(resources: ReadonlyMap<string, Resource>, request: IncomingMessage, response: ServerResponse): void {
  const send = (status: number, body: Uint8Array | string, type = 'text/plain; charset=utf-8'): void => {
    response.writeHead(status, { ...HEADERS, 'Content-Type': type, 'Content-Length': Buffer.byteLength(body) });
    response.end(body);
  };
  const resource = resources.get(request.url?.split('?')[0] ?? '');
  if (!LOOPBACK_HOST.test(request.headers.host ?? '')) {
    send(403, 'This server answers only as localhost or 127.0.0.1.');
  } else if (request.method !== 'GET' && request.method !== 'HEAD') {
    response.setHeader('Allow', 'GET, HEAD');
    send(405, 'This server takes only GET and HEAD.');
  } else if (!resource) {
    send(404, 'There is no such page.');
  } else {
    try {
      send(200, resource.read(), resource.type);
    } catch (error) {
      send(error instanceof InputError ? 404 : 500, (error as Error).message);
    }
  }
}

/** Serves only these resources, by their exact paths. It listens on the first of `ports` that is free. */
export async function serve(resources: ReadonlyMap<string, Resource>, ports: readonly number[]): Promise<Server> {
  const server = createServer((request, response) => answer(resources, request, response));
  await listen(server, ports, 'serve', '--port');
  return server;
}
