import { describe, test } from '@jest/globals';
import { MongoDb } from '@sluice/mongodb';
import { Conformance } from '@sluice/testing';
import { unique, type TestDatabase } from '../support/database.js';

export function conformanceSuite(database: TestDatabase): void {
  const suites = {
    messageStore: Conformance.messageStore({
      create: ({ leaseTime }) => MongoDb.messageStore(database.mongo).leaseTime(leaseTime),
    }),
    messageGroupStore: Conformance.messageGroupStore({
      create: ({ leaseTime }) => MongoDb.messageStore(database.mongo).leaseTime(leaseTime),
    }),
    channelMessageStore: Conformance.channelMessageStore({
      create: ({ leaseTime }) => MongoDb.channelMessageStore(database.mongo).leaseTime(leaseTime),
    }),
    metadataStore: Conformance.metadataStore({ create: () => MongoDb.metadataStore(database.mongo) }),
    lockRegistry: Conformance.lockRegistry({
      create: ({ leaseTime }) => MongoDb.lockRegistry(database.mongo).leaseTime(leaseTime),
    }),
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
