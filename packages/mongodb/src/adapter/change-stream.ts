import type { MetadataStore } from '@sluice/core';
import { check, InboundSpec, type MessageSource, type SourceHost } from '@sluice/core/adapter';
import type { ChangeStreamDocument, Document, WithId } from 'mongodb';
import { ChangeSource, type ChangeSettings } from './change-source.js';
import { checkCollectionName, checkPipeline } from './options.js';

const FULL_DOCUMENT_MODES = ['default', 'updateLookup', 'whenAvailable', 'required'];

/** Follows the changes to a collection of `T`. By default a payload is the document, or `null` if it is gone. */
export class MongoDbChangeStreamSpec<T extends Document = Document, P = WithId<T> | null> extends InboundSpec<
  P,
  ChangeSettings
> {
  /** Names this kind of source. */
  readonly type = 'mongodb:changeStream';

  /** The collection to follow. The default is `'data'`. */
  collectionName(name: string): this {
    return this.with({ collectionName: checkCollectionName('collectionName', name) });
  }

  /** Keeps the position, under the source's id. Without one, each start begins at the present. */
  metadataStore(store: MetadataStore): this {
    check.callback("A metadataStore's openMetadata", store?.openMetadata);
    return this.with({ metadataStore: store });
  }

  /** Stages that the server runs on the events, such as a `$match`. They must leave each event's `_id` alone. */
  pipeline(stages: readonly Document[]): this {
    return this.with({ pipeline: [...checkPipeline('pipeline', stages)] });
  }

  /** Which document comes with an update. The default, `'updateLookup'`, is the document as it is when read. */
  fullDocument(mode: 'default' | 'updateLookup' | 'whenAvailable' | 'required'): this {
    if (!FULL_DOCUMENT_MODES.includes(mode))
      throw new TypeError(`fullDocument must be one of ${FULL_DOCUMENT_MODES.join(', ')}.`);
    return this.with({ fullDocument: mode });
  }

  /** With `false`, payloads are whole change events, including those of a drop or a rename. */
  extractBody<Extract extends boolean = true>(
    extractBody: Extract = true as Extract,
  ): MongoDbChangeStreamSpec<T, Extract extends true ? WithId<T> | null : ChangeStreamDocument<T>> {
    if (this.settings.converter !== undefined) throw new TypeError('Call extractBody before mongoConverter.');
    return this.retyped({ extractBody });
  }

  /** Turns each payload into something else, such as an instance of a class. */
  mongoConverter<Converted>(convert: (payload: P) => Converted): MongoDbChangeStreamSpec<T, Awaited<Converted>> {
    return this.retyped({ converter: check.callback('mongoConverter', convert) });
  }

  /** Called by the context as it starts. */
  async open(host: SourceHost<P>): Promise<MessageSource<P>> {
    const { settings } = this;
    if (settings.metadataStore?.durable) host.requireId();
    const metadata = await settings.metadataStore?.openMetadata({ namespace: host.id, host });
    return new ChangeSource(host, await host.connect(settings.connection), metadata, settings);
  }
}
