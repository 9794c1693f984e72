import { randomUUID } from 'node:crypto';
import { afterAll, beforeAll } from '@jest/globals';
import { IntegrationFlow, type IntegrationContext } from '@sluice/core';
import { HandlerSpec, type AdapterHost, type MessageHandler } from '@sluice/core/adapter';
import { MongoDb, type MongoDbConnection } from '@sluice/mongodb';
import { MongoClient, type Collection, type CommandStartedEvent, type Db, type Document } from 'mongodb';
import { afterTest, newContext } from '../../../../test-support/index.js';
import { MongoServer, START_TIMEOUT } from './server.js';

export const unique = (): string => `t${randomUUID().slice(0, 8)}`;

/** A payload of any shape. */
export type Loose = Record<string, any>;
type Stored = Document & { _id: string | number };

/** A database of its own for one test file, dropped afterwards. */
export class TestDatabase {
  readonly name = `sluice_${unique()}`;
  uri!: string;
  db!: Db;
  mongo!: MongoDbConnection;

  constructor() {
    let server: MongoServer | undefined;
    beforeAll(async () => {
      this.uri = process.env.MONGODB_URI || (server = await MongoServer.start('replicaSet')).uri;
      this.db = new MongoClient(this.uri, { monitorCommands: true }).setMaxListeners(0).db(this.name);
      this.mongo = MongoDb.connection(this.db.client, { database: this.name });
    }, START_TIMEOUT);
    afterAll(async () => {
      if (server === undefined) await this.db?.dropDatabase();
      await this.db?.client.close();
      await server?.stop();
    });
  }

  async collection(documents: readonly Stored[] = []): Promise<Collection<Stored>> {
    const collection = this.db.collection<Stored>(unique());
    if (documents.length > 0) await collection.insertMany(documents);
    return collection;
  }

  /** The commands that are sent from now until the test ends. */
  monitor(): CommandStartedEvent[] {
    const commands: CommandStartedEvent[] = [];
    const note = (event: CommandStartedEvent): void => void commands.push(event);
    this.db.client.on('commandStarted', note);
    afterTest(() => this.db.client.off('commandStarted', note));
    return commands;
  }
}

class HostProbe extends HandlerSpec<unknown, void> {
  readonly type = 'probe';

  open(host: AdapterHost): MessageHandler<unknown, void> {
    (this.settings as { onOpen(host: AdapterHost): void }).onOpen(host);
    return { handle: () => undefined };
  }
}

/** A real step's host, for opening a store directly. */
export async function hostIn(context: IntegrationContext = newContext()): Promise<AdapterHost> {
  let host!: AdapterHost;
  const probe = new HostProbe({ onOpen: (opened: AdapterHost) => (host = opened) });
  await context.register(IntegrationFlow.of().handle(probe).get()).start();
  return host;
}

/** The texts of the failures that a context reports. */
export function failuresOf(context: IntegrationContext): string[] {
  const texts: string[] = [];
  context.events.on('failure', ({ error }) => void texts.push(error.message));
  return texts;
}
