import { fanOut, type FanOutOptions, type Recipient } from '../channel/fan-out.js';
import { causeChain, Fault } from '../message/errors.js';
import type { MessageHeaders } from '../message/headers.js';
import type { MessageFunction } from '../message/message.js';
import type { Handoff, Receipt } from '../message/receipt.js';
import type { AnyChannelRef } from '../runtime/channel-ref.js';
import { Link } from '../runtime/link.js';
import { andThen, mapInTurn, type Awaitable } from '../util/awaitable.js';
import { kindOf } from '../util/check.js';
import { CallingEndpoint } from './calling-endpoint.js';

export interface RouterOptions extends FanOutOptions {
  readonly prefix?: string;
  readonly suffix?: string;
}

/** One of a router's ways out. */
export class Route extends Link implements Recipient {
  constructor(readonly position: number | string) {
    super();
  }
}

/** Sends each message where the key or keys that its callback gives lead: by its mappings, or else as channel names. */
export class Router extends CallingEndpoint {
  routing: RouterOptions = {};
  readonly mappings = new Map<unknown, Route>();
  fallback: Route | undefined = undefined;
  /** Gives the route to a channel that only a message has named, and so shows it in the graph. */
  discover: (channel: AnyChannelRef) => Route | undefined = () => undefined;
  /** Whether keys are the router's own, so that an error about one would tell a user nothing. */
  hasOwnKeys = false;

  protected proceed(key: unknown, payload: unknown, headers: MessageHeaders, receipt: Receipt): Handoff {
    if (Array.isArray(key)) return this.routeToAll(key, payload, headers, receipt);
    const route = this.resolve(key);
    if (route === undefined) return this.unrouted(key, payload, headers, receipt);
    if (this.routing.applySequence || this.routing.ignoreFailures)
      return fanOut(this, this.routing, [route], payload, headers, receipt);
    this.sent++;
    return route.accept(payload, headers, receipt);
  }

  private routeToAll(keys: readonly unknown[], payload: unknown, headers: MessageHeaders, receipt: Receipt): Handoff {
    const routes = new Set<Recipient>();
    for (const key of keys) {
      if (key === undefined || key === null) continue;
      const route = this.resolve(key) ?? this.fallback;
      // Before anything is sent, so that one bad key does not leave the message half delivered.
      if (route === undefined) return this.unrouted(key, payload, headers, receipt);
      routes.add(route);
    }
    if (routes.size === 0) return this.unrouted(undefined, payload, headers, receipt);
    return fanOut(this, this.routing, [...routes], payload, headers, receipt);
  }

  private resolve(key: unknown): Route | undefined {
    if (this.mappings.size > 0) return this.mappings.get(key);
    const channel = this.channelFor(key);
    return channel === undefined ? undefined : this.discover(channel);
  }

  private channelFor(key: unknown): AnyChannelRef | undefined {
    const { prefix = '', suffix = '' } = this.routing;
    if (typeof key === 'object') return key !== null && 'name' in key ? (key as AnyChannelRef) : undefined;
    return isPlainKey(key) ? `${prefix}${key}${suffix}` : undefined;
  }

  private unrouted(key: unknown, payload: unknown, headers: MessageHeaders, receipt: Receipt): Handoff {
    if (this.fallback === undefined)
      return this.fail(new Fault('UNROUTABLE', this.explain(key)), payload, headers, receipt);
    this.sent++;
    return this.fallback.accept(payload, headers, receipt);
  }

  private explain(key: unknown): string {
    const channel = this.mappings.size === 0 ? this.channelFor(key) : undefined;
    if (channel !== undefined) return this.runtime.channels.describeMissing(channel);
    if (this.hasOwnKeys) return 'has no route that takes this message. Add one, or a defaultOutputChannel.';
    const shown = typeof key === 'string' ? `'${key.slice(0, 80)}'` : isPlainKey(key) ? String(key) : kindOf(key);
    return `has no route for the key ${shown}. Add a mapping, or a defaultOutputChannel.`;
  }
}

function isPlainKey(key: unknown): key is string | number | boolean {
  return typeof key === 'string' || typeof key === 'number' || typeof key === 'boolean';
}

export type Selector = MessageFunction<unknown, unknown> | undefined;

/** A router's function that gives the index of each selector that accepts the message. */
export function selecting(selectors: readonly Selector[]): MessageFunction<unknown, Awaitable<number[]>> {
  return (payload, headers) =>
    andThen(
      mapInTurn(selectors, (selector) => selector === undefined || selector(payload, headers)),
      (verdicts) => verdicts.flatMap((verdict, index) => (verdict ? [index] : [])),
    );
}

/** A class of errors. */
export type ErrorClass<E = unknown> = abstract new (...parameters: never[]) => E;

/** A router's function that gives the class that fits the deepest cause, the most specific one if several do. */
export function matchingCause(classes: readonly ErrorClass[]): (payload: unknown) => ErrorClass | undefined {
  return (payload) => {
    for (const cause of causeChain(payload).reverse()) {
      const fitting = classes.filter((type) => cause instanceof type);
      const best = fitting.find((type) => !fitting.some((other) => other.prototype instanceof type));
      if (best !== undefined) return best;
    }
    return undefined;
  };
}
