import { describe, test } from '@jest/globals';
import { MongoDb } from '@sluice/mongodb';
import { Conformance } from '@sluice/testing';
import { unique, type TestDatabase } from '../support/database.js';

export function conformanceSuite(database: TestDatabase): void {
  const suites = {
    messageStore: Conformance.messageStore({ create: (options) => MongoDb.messageStore(database.mongo, options) }),
    messageGroupStore: Conformance.messageGroupStore({
      create: (options) => MongoDb.messageStore(database.mongo, options),
    }),
    channelMessageStore: Conformance.channelMessageStore({
      create: (options) => MongoDb.channelMessageStore(database.mongo, options),
    }),
    metadataStore: Conformance.metadataStore({ create: () => MongoDb.metadataStore(database.mongo) }),
    lockRegistry: Conformance.lockRegistry({ create: (options) => MongoDb.lockRegistry(database.mongo, options) }),
    inboundChannelAdapter: Conformance.source({
      create() {
        const collection = database.db.collection(unique());
        return {
          spec: () =>
            MongoDb.inboundChannelAdapter<{ text: string }>(database.mongo)
              .collectionName(collection.collectionName)
              .expectSingleResult()
              .mongoConverter(({ text }) => text)
              .remove(),
          publish: (payloads) => collection.insertMany(payloads.map((text) => ({ text }))),
        };
      },
    }),
    changeStreamInboundChannelAdapter: Conformance.source({
      create() {
        const collection = database.db.collection(unique());
        return {
          spec: () =>
            MongoDb.changeStreamInboundChannelAdapter<{ text: string }>(database.mongo)
              .id('changes')
              .collectionName(collection.collectionName)
              .metadataStore(MongoDb.metadataStore(database.mongo))
              .mongoConverter((document) => document!.text),
          publish: (payloads) => collection.insertMany(payloads.map((text) => ({ text }))),
        };
      },
    }),
  };
  for (const [suite, cases] of Object.entries(suites))
    describe(suite, () => {
      for (const { name, run } of cases) test(name, run);
    });
}
