import { describe, test } from '@jest/globals';
import { InMemoryStore } from '@sluice/core';
import { Conformance } from '@sluice/testing';
import { broker } from './support/broker.js';
import { DurableStore } from './support/durable-store.js';

const SUITES = ['messageStore', 'messageGroupStore', 'channelMessageStore', 'metadataStore', 'lockRegistry'] as const;

describe.each([InMemoryStore, DurableStore].map((Store) => [Store.name, Store] as const))('%s', (_name, Store) => {
  describe.each(SUITES)('as a %s', (suite) => {
    for (const { name, run } of Conformance[suite]({ create: (options) => new Store(options), leaseTime: 150 }))
      test(name, run);
  });
});

describe('a source with a dead-letter place', () => {
  for (const { name, run } of Conformance.source({ create: () => broker() })) test(name, run);
});

describe('a source with none', () => {
  const create = () => ({
    ...broker((delivery, host) => host.deliver({ ...delivery, deadLetter: undefined })),
    deadLetters: undefined,
  });
  for (const { name, run } of Conformance.source({ create })) test(name, run);
});
