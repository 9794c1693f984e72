import type { Awaitable, MessageFunction, MessageHeaders, ValueOrFunction } from '@sluice/core';
import { check, evaluate, HandlerSpec, kindOf, type AdapterHost, type MessageHandler } from '@sluice/core/adapter';
import type { Document } from 'mongodb';
import type { MongoDbConnection } from '../connection.js';
import { bulkWriter, flushWhenQuiet, type Write } from './bulk-writer.js';
import { copyForWriting, isStream, keyOf, unwritable } from './documents.js';
import { checkCollectionName, DEFAULT_COLLECTION, isDocument, valueOrFunction } from './options.js';

interface Settings {
  readonly connection: MongoDbConnection;
  readonly collectionName?: ValueOrFunction<never, string>;
  readonly converter?: MessageFunction<never, Awaitable<object>>;
  readonly mode?: 'insert' | 'upsert';
  readonly idOf?: MessageFunction<never, unknown> | undefined;
  readonly batchSize?: number;
  readonly linger?: number;
}

/** Writes each payload as a document. By default one with an `_id` replaces its namesake, and any other is inserted. */
export class MongoDbOutboundSpec<P = unknown> extends HandlerSpec<P, void, Settings> {
  /** Names this kind of step. */
  readonly type = 'mongodb:outbound';

  /** Where to write. The default is `'data'`. */
  collectionName(name: ValueOrFunction<P, string>): this {
    return this.with({ collectionName: valueOrFunction('collectionName', name, checkCollectionName) });
  }

  /** Makes the document from a message. By default it is the payload. */
  mongoConverter(convert: MessageFunction<P, Awaitable<object>>): this {
    return this.with({ converter: check.callback('mongoConverter', convert) });
  }

  /** Only inserts: a document whose `_id` is taken fails. */
  insert(): this {
    return this.with({ mode: 'insert', idOf: undefined });
  }

  /**
   * Replaces or inserts by `_id`, so that a redelivery is harmless. The `_id` is what `idOf` gives, and is matched
   * literally. By default it is the document's own, else the message's id.
   */
  upsert(idOf?: MessageFunction<P, unknown>): this {
    return this.with({ mode: 'upsert', idOf: idOf === undefined ? undefined : check.callback('upsert', idOf) });
  }

  /** The most documents in one write. The default is 1,000. */
  batchSize(size: number): this {
    return this.with({ batchSize: check.count('batchSize', size) });
  }

  /** The longest that a batch waits to fill while messages keep coming, in milliseconds. The default is 500. */
  linger(time: number): this {
    return this.with({ linger: check.duration('linger', time) });
  }

  /** Called by the context as it starts. */
  async open(host: AdapterHost): Promise<MessageHandler<P, void>> {
    const { connection, batchSize = 1000, linger = 500 } = this.settings;
    const writer = bulkWriter(host, await host.connect(connection), batchSize, linger);
    const noteArrival = flushWhenQuiet(host, writer);
    let previous: Promise<unknown> = Promise.resolve();
    return {
      pipeline: 2 * batchSize,
      handle: async (payload, headers, origin) => {
        // The user's functions may finish in any order, but writes join the batch in their messages' order.
        const turn = Promise.allSettled([this.writeOf(payload as never, headers), previous]).then(([write]) => {
          if (write.status === 'rejected') throw write.reason;
          if (origin.tracked) noteArrival();
          return { written: writer.add(write.value, origin) };
        });
        previous = turn;
        await (
          await turn
        ).written;
      },
    };
  }

  private async writeOf(payload: never, headers: MessageHeaders): Promise<Write> {
    const { converter, mode, idOf, collectionName: name = DEFAULT_COLLECTION } = this.settings;
    const converted: unknown = converter === undefined ? payload : await converter(payload, headers);
    if (Array.isArray(converted) || isStream(converted))
      throw unwritable(`it is ${Array.isArray(converted) ? 'an array' : 'a stream'}`, 'Use split() to write each item');
    if (!isDocument(converted)) throw unwritable(`it is ${kindOf(converted)}, and not an object`);
    let source: Document = converted;
    if (idOf !== undefined) {
      const _id = await idOf(payload, headers);
      if (_id === undefined || _id === null) throw unwritable(`the function given to upsert returned ${kindOf(_id)}`);
      source = { ...source, _id };
    } else if (mode === 'upsert') source = { ...source, _id: (source._id as unknown) ?? headers.id };
    const { document, bytes } = copyForWriting(source);
    const collectionName = checkCollectionName('collectionName', await evaluate(name, payload, headers));
    if (mode === 'insert' || document._id === undefined || document._id === null)
      return { collectionName, bytes, operation: { insertOne: { document } } };
    if (Object.keys(document).some((field) => field.startsWith('$')))
      throw unwritable('a top-level field name starts with $, which only an insert allows');
    const replaceOne = { filter: { _id: { $eq: document._id as never } }, replacement: document, upsert: true };
    const key = keyOf(document._id);
    // The driver counts the filter, and so the _id a second time, against the size of a document.
    if (Buffer.byteLength(key) > 8192) throw unwritable('its _id is over 8 KiB');
    return { collectionName, bytes, key, operation: { replaceOne } };
  }
}
