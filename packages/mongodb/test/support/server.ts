import { execFileSync, spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, mkdtempSync, openSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { MongoClient } from 'mongodb';
import { findOnPath } from '../../../../scripts/requirements.js';
import { freePort, ROOT, until } from '../../../../test-support/index.js';

export const START_TIMEOUT = 150_000;

function binary(): string {
  const download = join(ROOT, 'packages/mongodb/test/support/download.js');
  return (
    findOnPath('mongod') ?? execFileSync(process.execPath, [download], { encoding: 'utf8' }).trim().split('\n').at(-1)!
  );
}

/** A mongod on a free port of 127.0.0.1, which keeps its data when it is killed and started again. */
export class MongoServer {
  private readonly directory = mkdtempSync(join(tmpdir(), 'sluice-mongod-'));
  private process: ChildProcess | undefined;

  private constructor(
    private readonly port: number,
    private readonly replicated: boolean,
  ) {}

  static async start(kind: 'replicaSet' | 'standalone'): Promise<MongoServer> {
    const server = new MongoServer(await freePort(), kind === 'replicaSet');
    try {
      await server.start();
      return server;
    } catch (error) {
      await server.stop();
      throw error;
    }
  }

  get uri(): string {
    return `mongodb://127.0.0.1:${this.port}/?directConnection=true`;
  }

  async start(): Promise<void> {
    const logFile = join(this.directory, 'mongod.log');
    const log = openSync(logFile, 'w');
    const args = ['--dbpath', this.directory, '--bind_ip', '127.0.0.1', '--port', String(this.port)];
    args.push('--wiredTigerCacheSizeGB', '0.25', '--setParameter', 'diagnosticDataCollectionEnabled=false');
    if (this.replicated) args.push('--replSet', 'rs0');
    const child = (this.process = spawn(binary(), args, { stdio: ['ignore', log, log] }));
    closeSync(log);
    await until(async () => child.exitCode !== null || (await this.becomeWritable()), START_TIMEOUT);
    if (child.exitCode !== null) throw new Error(`mongod exited:\n${readFileSync(logFile, 'utf8').slice(-3000)}`);
  }

  async kill(): Promise<void> {
    const child = this.process;
    if (child?.kill('SIGKILL')) await once(child, 'exit');
  }

  async stop(): Promise<void> {
    await this.kill();
    rmSync(this.directory, { recursive: true, force: true, maxRetries: 5 });
  }

  private async becomeWritable(): Promise<boolean> {
    const client = new MongoClient(this.uri, { serverSelectionTimeoutMS: 1000 });
    try {
      const admin = client.db('admin');
      const { isWritablePrimary, setName } = await admin.command({ hello: 1 });
      if (this.replicated && setName === undefined)
        await admin.command({ replSetInitiate: { _id: 'rs0', members: [{ _id: 0, host: `127.0.0.1:${this.port}` }] } });
      return isWritablePrimary === true;
    } finally {
      await client.close();
    }
  }
}
