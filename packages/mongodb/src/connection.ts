import { check, kindOf, SharedConnection, textOf, type ConnectionStatus, type Connector } from '@sluice/core/adapter';
import { MongoClient, type Db, type MongoClientOptions, type TopologyDescriptionChangedEvent } from 'mongodb';
import { closeClient } from './goodbye.js';

const SERVER_SELECTION_TIMEOUT = 5000;
/** The driver's are 30 seconds each, and closing a client does not end a handshake that is under way. */
const TIMEOUTS = { serverSelectionTimeoutMS: SERVER_SELECTION_TIMEOUT, connectTimeoutMS: 10_000 };

/** A database, connected for its first user and closed after its last. */
export type MongoDbConnection = SharedConnection<Db>;

/** The driver's options, which apply only to a client made from a URI, and the database to use. */
export interface MongoDbConnectionOptions extends MongoClientOptions {
  /** The default is the database that the URI names, else `'test'`. */
  readonly database?: string;
}

export function createConnection(
  target: string | MongoClient,
  { database, ...options }: MongoDbConnectionOptions = {},
): MongoDbConnection {
  if (database !== undefined) check.text('database', database);
  if (typeof target === 'string') {
    if (!/^mongodb(\+srv)?:\/\/./.test(target))
      throw new TypeError('A MongoDB URI must start with mongodb:// or mongodb+srv://.');
    const defaults = Object.fromEntries(
      Object.entries(TIMEOUTS).filter(([name]) => !new RegExp(`[?&]${name}=`, 'i').test(target)),
    );
    checkOptions(target, options);
    return new SharedConnection(ownClient(target, { ...defaults, ...options }, database));
  }
  if (typeof target?.db !== 'function')
    throw new TypeError(`MongoDb.connection takes a URI or a MongoClient, but got ${kindOf(target)}.`);
  if (Object.keys(options).length > 0)
    throw new TypeError('A MongoClient has its options already. Only database can be given with it.');
  return new SharedConnection(givenClient(target, database));
}

export function checkConnection(connection: MongoDbConnection): MongoDbConnection {
  if (connection instanceof SharedConnection && connection.name === 'MongoDB') return connection;
  throw new TypeError(`Expected the result of MongoDb.connection(), but got ${kindOf(connection)}.`);
}

/** The driver checks them as it makes a client, with no I/O. Later, a mistake would look like a server that is down. */
function checkOptions(uri: string, options: MongoClientOptions): void {
  try {
    new MongoClient(uri, options);
  } catch (error) {
    // eslint-disable-next-line preserve-caught-error -- The driver's error may quote the URI, with its password.
    throw new TypeError(`MongoDb.connection cannot use its URI or options: ${textOf(error).replaceAll(uri, '…')}`);
  }
}

function ownClient(uri: string, options: MongoClientOptions, database: string | undefined): Connector<Db> {
  return {
    name: 'MongoDB',
    address: uri.replace(/^[^/]*\/\/(.*@)?/s, '').replace(/[/?].*/s, ''),
    async open(status) {
      const client = new MongoClient(uri, options);
      try {
        // The driver would keep trying until its timeout, even though every server has refused it.
        await new Promise((resolve, reject) => {
          client.on('topologyDescriptionChanged', ({ newDescription }) => {
            const errors = [...newDescription.servers.values()].map((server) => server.error);
            if (errors.length > 0 && errors.every((error) => error?.message.includes('ECONNREFUSED')))
              reject(errors[0]!);
          });
          client.connect().then(resolve, reject);
        });
        watch(client, status);
        return client.db(database);
      } catch (error) {
        await client.close();
        throw error;
      }
    },
    close: (db) => closeClient(db.client),
  };
}

function givenClient(client: MongoClient, database: string | undefined): Connector<Db> {
  const unwatchers = new WeakMap<Db, () => void>();
  return {
    name: 'MongoDB',
    address: client.options.srvHost ?? client.options.hosts.join(','),
    async open(status) {
      const db = client.db(database);
      await db.command({ ping: 1 }, { timeoutMS: SERVER_SELECTION_TIMEOUT });
      unwatchers.set(db, watch(client, status));
      return db;
    },
    close: (db) => unwatchers.get(db)?.(),
  };
}

function watch(client: MongoClient, status: ConnectionStatus): () => void {
  const onChange = ({ newDescription }: TopologyDescriptionChangedEvent): void => {
    const servers = [...newDescription.servers.values()];
    if (servers.some((server) => server.isWritable)) status.up();
    // A client that is closing has no servers.
    else if (servers.length > 0) status.down(servers.find((server) => server.error)?.error ?? undefined);
  };
  client.on('topologyDescriptionChanged', onChange);
  return () => void client.off('topologyDescriptionChanged', onChange);
}
