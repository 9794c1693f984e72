// Real Redis servers for tests and benchmarks, on 127.0.0.1 and free ports. Nothing here depends on the test runner.
import { execFile, spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { createServer, type AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { promisify } from 'node:util';

const HOST = '127.0.0.1';
const SLOTS = 16_384;

export interface RedisServerOptions {
  /** Append-only with `fsync always`, so that whatever was confirmed survives `kill`. */
  readonly durable?: boolean;
  /** More arguments for `redis-server`. */
  readonly args?: readonly string[];
}

/** One `redis-server` process. It keeps its port and its files from `start` to `stop`. */
export class RedisServer {
  readonly host = HOST;
  private readonly directory = mkdtempSync(join(tmpdir(), 'sluice-redis-'));
  private child: ChildProcess | undefined;

  private constructor(
    readonly port: number,
    private readonly options: RedisServerOptions,
  ) {}

  /** Resolves when the server takes commands. */
  static async start(options: RedisServerOptions = {}): Promise<RedisServer> {
    for (let tries = 1; ; tries++) {
      const server = new RedisServer(await freePort(), options);
      try {
        await server.restart();
        return server;
      } catch (error) {
        await server.stop();
        // Another process may have taken the port since it was found free.
        if (tries === 3) throw error;
      }
    }
  }

  get url(): string {
    return `redis://${HOST}:${this.port}`;
  }

  /** Runs a command through `redis-cli`, a client independent of the one under test. */
  async cli(...command: readonly (string | number)[]): Promise<string> {
    const args = ['-h', HOST, '-p', this.port, ...command].map(String);
    return (await promisify(execFile)('redis-cli', args)).stdout.trimEnd();
  }

  /** Suspends the process, so that its connections hang, and gives a function that resumes it. */
  freeze(): () => void {
    const { child } = this;
    child?.kill('SIGSTOP');
    return () => void child?.kill('SIGCONT');
  }

  /** Ends the process with SIGKILL. */
  async kill(): Promise<void> {
    const { child } = this;
    this.child = undefined;
    if (child?.pid === undefined || child.exitCode !== null || child.signalCode !== null) return;
    child.kill('SIGKILL');
    await once(child, 'exit');
  }

  /** Kills the process if it is running, and starts another on the same port and files. */
  async restart(): Promise<void> {
    await this.kill();
    const { durable, args = [] } = this.options;
    const persistence = durable ? ['--appendonly', 'yes', '--appendfsync', 'always'] : [];
    const place = ['--bind', HOST, '--port', String(this.port), '--dir', this.directory, '--save', ''];
    const child = spawn('redis-server', [...place, ...persistence, ...args], { stdio: ['ignore', 'pipe', 'inherit'] });
    this.child = child;
    const killChild = (): void => void child.kill('SIGKILL');
    process.once('exit', killChild);
    child.once('close', () => process.off('exit', killChild));
    await new Promise<void>((resolve, reject) => {
      let log = '';
      child.once('error', reject).once('close', () => reject(new Error(`redis-server did not start:\n${log}`)));
      child.stdout.setEncoding('utf8').on('data', (text: string) => {
        log = (log + text).slice(-4000);
        if (/ready to accept connections/i.test(log)) resolve();
      });
    });
  }

  /** Kills the process and removes its files. */
  async stop(): Promise<void> {
    await this.kill();
    rmSync(this.directory, { recursive: true, force: true });
  }
}

/** A Redis that a suite neither kills nor flushes: the one at `REDIS_URL`, or else one of its own. */
export async function redisForTests(): Promise<{ readonly url: string; stop(): Promise<void> }> {
  const url = process.env.REDIS_URL;
  return url ? { url, stop: async () => undefined } : RedisServer.start();
}

/** Three masters that share the slots evenly. Stop each when done. */
export async function startRedisCluster(): Promise<RedisServer[]> {
  const nodes: RedisServer[] = [];
  try {
    for (let index = 0; index < 3; index++) {
      const busPort = await freePort();
      const node = await RedisServer.start({ args: ['--cluster-enabled', 'yes', '--cluster-port', String(busPort)] });
      const [first, next] = [index, index + 1].map((share) => Math.floor((SLOTS * share) / 3));
      nodes.push(node);
      await node.cli('cluster', 'addslotsrange', first!, next! - 1);
      for (const other of nodes.slice(0, -1)) await other.cli('cluster', 'meet', HOST, node.port, busPort);
    }
    const deadline = Date.now() + 45_000;
    for (const node of nodes) {
      while (!(await node.cli('cluster', 'info')).includes('cluster_state:ok')) {
        if (Date.now() > deadline) throw new Error('The Redis cluster did not form.');
        await setTimeout(100);
      }
    }
    return nodes;
  } catch (error) {
    await Promise.all(nodes.map((node) => node.stop()));
    throw error;
  }
}

async function freePort(): Promise<number> {
  const server = createServer().listen(0, HOST);
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return port;
}
