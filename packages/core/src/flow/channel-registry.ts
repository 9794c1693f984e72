import { isDeepStrictEqual } from 'node:util';
import { Channel, type Dispatcher } from '../channel/channel.js';
import { CHANNEL_KINDS } from '../channel/kinds.js';
import { StoredQueue } from '../endpoint/transport/stored-queue.js';
import { TransportDispatcher } from '../endpoint/transport/transport-dispatcher.js';
import { ERROR_CHANNEL, NULL_CHANNEL, type AnyChannelRef } from '../runtime/channel-ref.js';
import type { ChannelLookup, Runtime } from '../runtime/runtime.js';
import { suggestion } from '../util/suggest.js';
import type { ChannelDefinition, DefinedChannel } from './definition.js';

interface Entry {
  readonly channel: Channel;
  definition: ChannelDefinition | undefined;
  configured: boolean;
}

const BUILT_IN: Record<string, ChannelDefinition> = {
  [ERROR_CHANNEL]: { kind: 'publishSubscribe', minSubscribers: 0 },
  [NULL_CHANNEL]: { kind: 'null' },
};
const HOLDING_KINDS: readonly ChannelDefinition['kind'][] = ['queue', 'priority', 'rendezvous'];

/** A context's channels, each identified by its name, else by its spec. */
export class ChannelRegistry implements ChannelLookup {
  private readonly entries = new Map<AnyChannelRef, Entry>();
  /** By their generated ids, which headers can carry. */
  private readonly anonymous = new Map<string, Entry>();
  private readonly keys = new Map<Channel, AnyChannelRef>();

  constructor(
    private readonly runtime: Runtime,
    private readonly addQueue: (spec: AnyChannelRef) => Channel,
  ) {
    for (const [name, definition] of Object.entries(BUILT_IN))
      this.configure(this.declare({ name, definition } as DefinedChannel, () => name, []));
  }

  all(): Channel[] {
    return [...this.keys.keys()];
  }

  find(ref: AnyChannelRef): Channel | undefined {
    const entry = this.entries.get(keyOf(ref)) ?? this.anonymous.get(ref as string);
    // A queue in memory needs no flow to name it, since it needs nothing opened and no reader.
    if (entry === undefined && isPlainQueue(ref)) return this.addQueue(ref);
    return entry?.configured ? entry.channel : undefined;
  }

  describeMissing(ref: AnyChannelRef): string {
    const key = keyOf(ref);
    if (typeof key !== 'string')
      return 'names a channel that no registered flow uses. Register its flow, or the channel itself.';
    const names = [...this.entries.keys()].filter((known) => typeof known === 'string');
    return `names the channel '${key.slice(0, 80)}', which does not exist.${suggestion(key, names) || ' Register a flow from it.'}`;
  }

  /** Finds or makes a channel, and merges what this mention says of it with what others have said. */
  declare(ref: AnyChannelRef, anonymousId: () => string, faults: string[]): Channel {
    const key = keyOf(ref);
    let entry = this.entries.get(key);
    if (entry === undefined) {
      const channel = new Channel(
        { id: typeof key === 'string' ? key : anonymousId(), kind: 'channel', type: 'direct' },
        this.runtime,
      );
      this.entries.set(key, (entry = { channel, definition: undefined, configured: false }));
      this.keys.set(channel, key);
      if (typeof key !== 'string') this.anonymous.set(channel.id, entry);
    }
    const definition = typeof ref === 'string' ? undefined : (ref as DefinedChannel).definition;
    if (definition === undefined) return entry.channel;
    if (definition.messageStore?.durable && typeof key !== 'string') {
      faults.push(
        `'${entry.channel.id}' has a durable store and no name. Name the channel: the name identifies its stored messages.`,
      );
    }
    const conflict = conflictOf(entry, definition);
    if (conflict !== undefined)
      faults.push(
        `The channel '${entry.channel.id}' has conflicting definitions: ${conflict}. Define it once, and use its name elsewhere.`,
      );
    else if (!entry.configured) entry.definition = { ...entry.definition, ...definition };
    return entry.channel;
  }

  /** The channels that have been declared since the last were configured. */
  unconfigured(): Channel[] {
    return [...this.entries.values()].filter((entry) => !entry.configured).map((entry) => entry.channel);
  }

  configure(channel: Channel): void {
    const entry = this.entryOf(channel);
    const definition = (entry.definition ??= { kind: 'direct' });
    channel.configure(definition.broker?.type ?? definition.kind, definition, () => dispatcherOf(channel, definition));
    entry.configured = true;
  }

  /** Whether it makes sense with no subscriber, because `receive` or another process may read it. */
  mayGoUnread(channel: Channel): boolean {
    const { kind = 'direct', minSubscribers } = this.entryOf(channel).definition ?? {};
    return (
      HOLDING_KINDS.includes(kind) ||
      kind === 'broker' ||
      kind === 'null' ||
      (kind === 'publishSubscribe' && (minSubscribers === 0 || !this.isAnonymous(channel)))
    );
  }

  isAnonymous(channel: Channel): boolean {
    return typeof this.keys.get(channel) !== 'string';
  }

  isBuiltIn(channel: Channel): boolean {
    return Object.hasOwn(BUILT_IN, channel.id);
  }

  remove(channel: Channel): void {
    this.entries.delete(this.keys.get(channel)!);
    this.anonymous.delete(channel.id);
    this.keys.delete(channel);
  }

  private entryOf(channel: Channel): Entry {
    return this.entries.get(this.keys.get(channel)!)!;
  }
}

function isPlainQueue(ref: AnyChannelRef): boolean {
  const definition = typeof ref === 'string' ? undefined : (ref as Partial<DefinedChannel>).definition;
  return definition !== undefined && HOLDING_KINDS.includes(definition.kind) && definition.messageStore === undefined;
}

/** Whether a channel parts a message from its receipt. */
export function takesOver(channel: Channel): boolean {
  return channel.dispatcher instanceof TransportDispatcher && channel.dispatcher.transport.takesOver;
}

function keyOf(ref: AnyChannelRef): AnyChannelRef {
  return typeof ref === 'string' ? ref : (ref.name ?? ref);
}

function conflictOf({ definition: known, configured }: Entry, given: ChannelDefinition): string | undefined {
  if (known === undefined || known === given) return undefined;
  if (known.kind !== given.kind) return `${known.kind} and ${given.kind}`;
  const differing = (Object.keys(given) as (keyof ChannelDefinition)[]).find(
    (option) => (configured || known[option] !== undefined) && !isDeepStrictEqual(known[option], given[option]),
  );
  return differing && `they differ in ${differing}`;
}

function dispatcherOf(channel: Channel, { kind, broker, messageStore }: ChannelDefinition): Dispatcher {
  if (kind === 'broker') return new TransportDispatcher(channel, broker!.transport());
  return messageStore
    ? new TransportDispatcher(channel, new StoredQueue(channel, messageStore))
    : CHANNEL_KINDS[kind](channel);
}
