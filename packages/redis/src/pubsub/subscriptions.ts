import type { Link } from '../connection/link.js';

/** Hears a published message. `pattern` is the one that matched, for a subscription by pattern. */
export type Listener = (data: Buffer, topic: string, pattern: string | undefined) => void;

export interface Interest {
  readonly topics: readonly string[];
  readonly patterns: readonly string[];
}

const KINDS = [
  { kind: 'topics', subscribe: 'subscribe', unsubscribe: 'unsubscribe' },
  { kind: 'patterns', subscribe: 'psubscribe', unsubscribe: 'punsubscribe' },
] as const;

/** All of a connection's subscriptions, on one link that is open only while there are any. */
export class Subscriptions {
  private readonly listeners = { topics: new Map<string, Set<Listener>>(), patterns: new Map<string, Set<Listener>>() };
  private link: Link | undefined;
  private changes: Promise<unknown> = Promise.resolve();

  constructor(private readonly openLink: () => Promise<Link>) {}

  /** Resolves once the server has confirmed the subscriptions. */
  add(interest: Interest, listener: Listener): Promise<void> {
    return this.inTurn(async () => {
      const link = (this.link ??= this.listenTo(await this.openLink()));
      for (const { kind, subscribe } of KINDS) {
        const listeners = this.listeners[kind];
        for (const name of interest[kind]) listeners.set(name, (listeners.get(name) ?? new Set()).add(listener));
        if (interest[kind].length > 0) await link.call(subscribe, interest[kind]);
      }
    });
  }

  /** The listener first hears whatever the server had published before this call. */
  remove(interest: Interest, listener: Listener): Promise<void> {
    return this.inTurn(async () => {
      const { link } = this;
      // A link that breaks has lost its subscriptions anyway, so these commands may fail.
      if (link?.up) await link.call('ping', []).catch(() => undefined);
      for (const { kind, unsubscribe } of KINDS) {
        const listeners = this.listeners[kind];
        const unheard = interest[kind].filter(
          (name) => listeners.get(name)?.delete(listener) && !listeners.get(name)!.size,
        );
        for (const name of unheard) listeners.delete(name);
        if (link?.up && unheard.length > 0) await link.call(unsubscribe, unheard).catch(() => undefined);
      }
      if (this.listeners.topics.size + this.listeners.patterns.size > 0) return;
      this.link = undefined;
      await link?.close();
    });
  }

  private listenTo(link: Link): Link {
    const { topics, patterns } = this.listeners;
    link.client.on('messageBuffer', (topic: Buffer, data: Buffer) => {
      const name = topic.toString();
      topics.get(name)?.forEach((listener) => listener(data, name, undefined));
    });
    link.client.on('pmessageBuffer', (pattern: Buffer | string, topic: Buffer, data: Buffer) => {
      const name = pattern.toString();
      patterns.get(name)?.forEach((listener) => listener(data, topic.toString(), name));
    });
    link.restore = async () => {
      for (const { kind, subscribe } of KINDS) {
        if (this.listeners[kind].size > 0) await link.call(subscribe, [...this.listeners[kind].keys()]);
      }
    };
    return link;
  }

  private inTurn(change: () => Promise<void>): Promise<void> {
    const changed = this.changes.then(change);
    this.changes = changed.catch(() => undefined);
    return changed;
  }
}
