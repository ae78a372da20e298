import { once } from 'node:events';
import { createServer } from 'node:http';
import { type AddressInfo, connect, type Socket } from 'node:net';

export interface TunnelProxy {
  url: string;
  /** The local ports of its tunnels, by which their target can tell that a request came through it. */
  ports: Set<number | undefined>;
  stop(): void;
}

/** An HTTP proxy that tunnels to one loopback server, and nowhere else. */
export async function startProxy(targetUrl: string): Promise<TunnelProxy> {
  const target = new URL(targetUrl);
  const ports: TunnelProxy['ports'] = new Set();
  const clients: Socket[] = [];
  const server = createServer().on('connect', (request, client: Socket) => {
    clients.push(client);
    if (request.url !== target.host) return void client.destroy();
    const tunnel = connect(Number(target.port), '127.0.0.1', () => {
      ports.add(tunnel.localPort);
      client.write('HTTP/1.1 200 OK\r\n\r\n');
      client.pipe(tunnel).pipe(client);
    });
    tunnel.on('error', () => client.destroy());
    client.on('error', () => {}).on('close', () => tunnel.destroy());
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    ports,
    stop() {
      server.close();
      for (const client of clients) client.destroy();
    },
  };
}
