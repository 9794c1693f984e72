import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { setTimeout } from 'node:timers/promises';
import { IntegrationFlow, type Awaitable, type ContextOptions } from '@sluice/core';
import {
  check,
  HandlerSpec,
  type AdapterHost,
  type MessageHandler,
  type Store,
  type StoreScope,
} from '@sluice/core/adapter';
import { MONEY_CODEC } from './samples.js';
import { DEFAULT_TIMEOUT, suiteOf, Trial, type Cases, type ConformanceCase } from './trial.js';

/** How to test a store. */
export interface StoreConformanceOptions<S> {
  /** Makes the store, once for each case, with leases of this many milliseconds. All the case's contexts share it. */
  readonly create: (options: { readonly leaseTime: number }) => Awaitable<S>;
  /** The lease, and the time to live, in cases that wait for one to run out. The default is 400 milliseconds. */
  readonly leaseTime?: number;
  /** How many milliseconds to wait for any one condition. The default is 30,000. */
  readonly timeout?: number;
}

/** Milliseconds that no case outlasts. */
export const LONG = 600_000;
const DEFAULT_SHORT = 400;
/** Allows for a server's clock being coarser than ours. */
const CLOCK_SLACK = 20;

type Opener<S, Opened> = (store: S, scope: StoreScope) => Awaitable<Opened>;

/** A step whose only use is to be given a host. */
class HostProbe extends HandlerSpec<unknown, void> {
  readonly type = 'conformance';

  constructor(private readonly onOpen: (host: AdapterHost) => void) {
    super({});
  }

  open(host: AdapterHost): MessageHandler<unknown, void> {
    this.onOpen(host);
    return { handle: () => undefined };
  }
}

/**
 * A trial of a store, in a namespace of its own. The store runs on real time on a machine that may be slow, so a case
 * may assert that something took at least so long, and never that it took at most so long.
 */
export class StoreTrial<S extends Store, Opened> extends Trial {
  readonly namespace = `conformance-${randomUUID()}`;
  /** Milliseconds that a case can afford to wait out. */
  readonly short: number;
  private leaseTime = LONG;
  private created: Promise<S> | undefined;

  constructor(
    private readonly options: StoreConformanceOptions<S>,
    private readonly opener: Opener<S, Opened>,
  ) {
    super(options.timeout ?? DEFAULT_TIMEOUT);
    this.short = options.leaseTime ?? DEFAULT_SHORT;
  }

  /** Call it first, in a case that waits for a lease to lapse. */
  withShortLeases(): this {
    this.leaseTime = this.short;
    return this;
  }

  store(): Promise<S> {
    return (this.created ??= Promise.resolve(this.options.create({ leaseTime: this.leaseTime })));
  }

  async durable(): Promise<boolean> {
    return (await this.store()).durable;
  }

  /** Starts a context, and gives one of its hosts. */
  async host(options: ContextOptions = { codecs: [MONEY_CODEC] }): Promise<AdapterHost> {
    let host!: AdapterHost;
    const probe = new HostProbe((given) => (host = given));
    await this.start(IntegrationFlow.of().handle(probe).get(), options);
    return host;
  }

  /** Opens the store in a new context. */
  async open(): Promise<Opened> {
    return this.openIn(await this.host());
  }

  /** Opens it in a new context that cannot read a `Money`. */
  async openWithoutCodec(): Promise<Opened> {
    return this.openIn(await this.host({}));
  }

  async openIn(host: AdapterHost, suffix = ''): Promise<Opened> {
    return this.opener(await this.store(), { namespace: this.namespace + suffix, host });
  }

  /** Opens namespaces, each with a key, that a careless way of joining or escaping the two would confuse. */
  async openNeighbours(): Promise<(readonly [Opened, string])[]> {
    const host = await this.host();
    const neighbours: (readonly [Opened, string])[] = [];
    for (const [suffix, key] of [
      ['', 'a:b'],
      [':a', 'b'],
      ['.$é {*}/', 'b'],
      ['.$é {*}_', 'b'],
    ] as const) {
      neighbours.push([await this.openIn(host, suffix), key]);
    }
    return neighbours;
  }

  /** Waits for something that must not happen until the short time has passed since `since`. */
  async afterShort<T>(since: number, what: string, ask: () => Awaitable<T | undefined | false>): Promise<T> {
    const answer = await this.until(what, ask);
    const took = Math.round(performance.now() - since);
    assert.ok(this.mayHaveLapsed(since), `It took only ${took} ms, of ${this.short}, until ${what}.`);
    return answer;
  }

  mayHaveLapsed(since: number): boolean {
    return performance.now() - since >= this.short - CLOCK_SLACK;
  }

  /** Lets a share of the short time go by. */
  pass(share: number): Promise<void> {
    return setTimeout(this.short * share);
  }
}

export function storeSuite<S extends Store, Opened>(
  options: StoreConformanceOptions<S>,
  opener: Opener<S, Opened>,
  cases: Cases<StoreTrial<S, Opened>>,
): ConformanceCase[] {
  check.callback('create', options?.create);
  check.count('leaseTime', options.leaseTime ?? DEFAULT_SHORT);
  check.duration('timeout', options.timeout ?? DEFAULT_TIMEOUT);
  return suiteOf(cases, () => new StoreTrial(options, opener));
}
