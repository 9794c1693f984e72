import type { ChannelMessageStore, LockRegistry, MessageGroupStore, MessageStore, MetadataStore } from '@sluice/core';
import { GROUP_FLOW_CASES, QUEUE_FLOW_CASES } from './flows.js';
import { GROUP_CLAIM_CASES } from './group-claims.js';
import { CLOSING } from './group-helpers.js';
import { GROUP_MEMBER_CASES } from './group-members.js';
import { LOCK_REGISTRY_CASES } from './lock-registry.js';
import { MESSAGE_STORE_CASES } from './message-store.js';
import { METADATA_STORE_CASES } from './metadata-store.js';
import { QUEUE_CASES } from './queue.js';
import { sourceSuite, type SourceConformanceOptions } from './source.js';
import { storeSuite, type StoreConformanceOptions } from './store-trial.js';
import type { ConformanceCase } from './trial.js';

/** The suites that every store and acknowledging source must pass. Each case cleans up its contexts, but not its data. */
export const Conformance = {
  /** For the store of claim checks. */
  messageStore: (options: StoreConformanceOptions<MessageStore>): ConformanceCase[] =>
    storeSuite(options, (store, scope) => store.openMessages(scope), MESSAGE_STORE_CASES),

  /** For the store of aggregators, resequencers and delayers. */
  messageGroupStore: (options: StoreConformanceOptions<MessageGroupStore>): ConformanceCase[] =>
    storeSuite(options, (store, scope) => store.openGroups(scope, CLOSING), {
      ...GROUP_MEMBER_CASES,
      ...GROUP_CLAIM_CASES,
      ...GROUP_FLOW_CASES,
    }),

  /** For the store of queue and priority channels. */
  channelMessageStore: (options: StoreConformanceOptions<ChannelMessageStore>): ConformanceCase[] =>
    storeSuite(options, (store, scope) => store.openQueue(scope), { ...QUEUE_CASES, ...QUEUE_FLOW_CASES }),

  /** For a store of text by key. */
  metadataStore: (options: StoreConformanceOptions<MetadataStore>): ConformanceCase[] =>
    storeSuite(options, (store, scope) => store.openMetadata(scope), METADATA_STORE_CASES),

  /** For leased locks. */
  lockRegistry: (options: StoreConformanceOptions<LockRegistry>): ConformanceCase[] =>
    storeSuite(options, (registry, scope) => registry.openLocks(scope), LOCK_REGISTRY_CASES),

  /** For a source whose unacknowledged records come again. */
  source: (options: SourceConformanceOptions): ConformanceCase[] => sourceSuite(options),
};
