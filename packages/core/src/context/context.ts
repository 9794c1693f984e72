import type { Transform } from 'node:stream';
import { ChannelSpec } from '../dsl/channel-spec.js';
import { IntegrationFlow } from '../dsl/integration-flow.js';
import type { PollerSpec } from '../dsl/pollers.js';
import { Spec } from '../dsl/spec.js';
import type { Destination, Receivable } from '../dsl/types.js';
import type { CompilerPlugin } from '../flow/plugin.js';
import type { Message } from '../message/message.js';
import { RecordCodec, type ClassCodec } from '../message/record-codec.js';
import { systemClock, type Clock } from '../runtime/clock.js';
import type { ContextEventSource, StopReport } from '../runtime/events.js';
import type { AdapterHost } from '../runtime/host.js';
import { createLoggers, type Logger } from '../runtime/logger.js';
import { Runtime } from '../runtime/runtime.js';
import { acquireLock, holding, type HeldLock, type LockRegistry } from '../store/lock-registry.js';
import type { Metadata, MetadataStore } from '../store/metadata-store.js';
import type { Awaitable } from '../util/awaitable.js';
import { check, checkObject, kindOf } from '../util/check.js';
import { transformOf } from './as-transform.js';
import { DEFAULT_TIMEOUT, Engine } from './engine.js';
import { createGateway, type Gateway, type GatewayDefaults, type GatewayMethods } from './gateway.js';
import type { FlowGraph } from './graph.js';
import { healthOf, type Health } from './health.js';
import { Messenger, type RequestOptions, type SendOptions, type Target } from './messenger.js';
import { runToEnd } from './run.js';

/** Extends a context: a test kit replaces sources and handlers, a tracer observes each node. */
export interface ContextPlugin extends CompilerPlugin {
  /** Called once, as the context is made. */
  attach?(context: IntegrationContext): void;
}

/** What a context is made with. */
export interface ContextOptions {
  /** A pino logger, or anything with its four level methods. The default writes to stderr, from `warn` up. */
  readonly logger?: Logger;
  /** The default is the system's. */
  readonly clock?: Clock;
  /** The classes of your own that durable stores may hold. */
  readonly codecs?: readonly ClassCodec[];
  /** For pollable sources that have no poller and no interval of their own. */
  readonly defaultPoller?: PollerSpec;
  /** Keeps the `history` header on every message. */
  readonly messageHistory?: boolean;
  /** Such as `openTelemetry()`. */
  readonly plugins?: readonly ContextPlugin[];
}

/** What stopping takes. */
export interface StopOptions {
  /** How long to drain, in milliseconds. The default is 30,000. */
  readonly timeout?: number;
}

/** A flow that was added to a running context. */
export interface Deployment {
  /** Closes the flow's intake, drains it and removes it. */
  undeploy(options?: StopOptions): Promise<StopReport>;
}

const timeoutOf = (options: StopOptions = {}, otherwise = DEFAULT_TIMEOUT): number =>
  check.duration('timeout', checkObject('The options, such as { timeout },', options).timeout ?? otherwise);

/** Runs flows. It has no global state, so a process may have any number. */
export class IntegrationContext implements AsyncDisposable {
  /** Lifecycle, failure and connection events. */
  readonly events: ContextEventSource;
  readonly #engine: Engine;
  readonly #messenger: Messenger;

  constructor({
    logger,
    clock = systemClock,
    codecs,
    defaultPoller,
    messageHistory = false,
    plugins = [],
  }: ContextOptions = {}) {
    for (const method of ['now', 'setTimer'] as const) check.callback(`The clock's ${method}`, clock?.[method]);
    const newRuntime = (): Runtime => new Runtime(clock, new RecordCodec(codecs), createLoggers(logger));
    const engine = (this.#engine = new Engine(newRuntime, {
      plugins,
      messageHistory,
      defaultPoller: defaultPoller && Spec.settingsOf(defaultPoller),
    }));
    this.#messenger = new Messenger(engine.topology, () => engine.state);
    this.events = engine.runtime.events;
    for (const plugin of plugins) plugin.attach?.(this);
  }

  /** Adds flows, and channels that no flow names, before the start. */
  register(...flows: (IntegrationFlow<never, unknown> | Receivable<unknown>)[]): this {
    for (const item of flows)
      this.#engine.register(item instanceof ChannelSpec ? item : definitionOf(item, 'register'));
    return this;
  }

  /** Checks the whole graph, reporting every fault at once, then starts consumers before sources. */
  start(): Promise<void> {
    return this.#engine.start();
  }

  /** Adds a flow while the context runs. */
  async deploy(flow: IntegrationFlow<never, unknown>): Promise<Deployment> {
    const undeploy = await this.#engine.deploy(definitionOf(flow, 'deploy'));
    return { undeploy: async (options) => undeploy(timeoutOf(options)) };
  }

  /** Resolves when the message is handed to a queue or a stateful step, or is finished. */
  send<P>(to: Destination<P>, payload: NoInfer<P | Message<P>>, options?: SendOptions): Promise<void> {
    return this.#messenger.send(to as Target, payload, options);
  }

  /** Resolves when all work that came of the message has ended, and rejects with a failure that nothing handled. */
  sendAndWait<P>(to: Destination<P>, payload: NoInfer<P | Message<P>>, options?: SendOptions): Promise<void> {
    return this.#messenger.sendAndWait(to as Target, payload, options);
  }

  /** Resolves to the reply's payload. Rejects with a `ReplyTimeoutError`, or at once with a `NoReplyError`. */
  sendAndReceive<P, R = unknown>(
    to: Destination<P, R>,
    payload: NoInfer<P | Message<P>>,
    options?: RequestOptions,
  ): Promise<R> {
    return this.#messenger.sendAndReceive(to as Target, payload, options) as Promise<R>;
  }

  /** Takes a queue's next message, which settles it, or gives `undefined` after `timeout` milliseconds (1,000). */
  async receive<P = unknown>(
    queue: Receivable<P> | string,
    options?: { readonly timeout?: number },
  ): Promise<Message<P> | undefined> {
    return this.#messenger.receive(queue as Target, timeoutOf(options, 1000)) as Promise<Message<P> | undefined>;
  }

  /** Implements an interface of your own, each of whose methods sends a message. */
  gateway<I>(methods: GatewayMethods<I>, defaults?: GatewayDefaults): Gateway<I> {
    return createGateway(this.#messenger, methods, defaults);
  }

  /** A flow as a plain async function. */
  asFunction<P, R = unknown>(
    flow: Destination<P, R>,
    options?: Pick<RequestOptions, 'timeout' | 'headers'>,
  ): (payload: P) => Promise<R> {
    return (payload) => this.sendAndReceive(flow, payload, options);
  }

  /** A flow as an object-mode stream. A message that gives no reply gives no chunk, and a failure destroys the stream. */
  asTransform(flow: Destination<never>, options?: Pick<RequestOptions, 'timeout' | 'headers'>): Transform {
    return transformOf((payload) => this.#messenger.sendAndReceive(flow as Target, payload, options));
  }

  /** Runs `work` under a lock that is renewed meanwhile. It waits `timeout` milliseconds (30,000) for the lock. */
  async withLock<T>(
    registry: LockRegistry,
    key: string,
    work: (lock: HeldLock) => Awaitable<T>,
    options?: { readonly timeout?: number },
  ): Promise<T> {
    const locks = await this.#opened(registry, 'locks', (host) =>
      registry.openLocks({ namespace: 'application', host }),
    );
    return holding(await acquireLock(this.#engine.host, locks, check.text('key', key), timeoutOf(options)), work);
  }

  /** Opens a store's entries for the application's own use. */
  metadata(store: MetadataStore, namespace = 'application'): Promise<Metadata> {
    return this.#opened(store, `metadata:${namespace}`, (host) => store.openMetadata({ namespace, host }));
  }

  /** Resolves when finite sources have ended and nothing is running, queued or waiting on a timer. */
  idle(): Promise<void> {
    return this.#engine.idle();
  }

  /** Closes intake, drains, flushes batches, commits and closes what it opened. What memory still holds stays unacknowledged. */
  async stop(options?: StopOptions): Promise<StopReport> {
    return this.#engine.stop(timeoutOf(options));
  }

  /** For scripts: starts, waits for finite sources or for SIGINT or SIGTERM, and stops. Rejects if a failure went unhandled. */
  run(): Promise<void> {
    return runToEnd(this.#engine, DEFAULT_TIMEOUT);
  }

  /** The graph as JSON, with counts. Before the start it shows what would run. */
  graph(): FlowGraph {
    return this.#engine.graph();
  }

  /** Whether each source and connection is up, for a readiness probe. */
  health(): Health {
    const { runtime, state, started } = this.#engine;
    return healthOf(runtime, state === 'running' && !started ? 'starting' : state);
  }

  /** Stops the context. */
  async [Symbol.asyncDispose](): Promise<void> {
    await this.stop();
  }

  readonly #stores = new WeakMap<object, Map<string, Promise<unknown>>>();

  #opened<T>(store: object, what: string, open: (host: AdapterHost) => Awaitable<T>): Promise<T> {
    const opened = this.#stores.get(store) ?? new Map<string, Promise<unknown>>();
    this.#stores.set(store, opened);
    if (!opened.has(what)) {
      const opening = (async () => open(this.#engine.host))();
      opened.set(what, opening);
      opening.catch(() => opened.delete(what));
    }
    return opened.get(what) as Promise<T>;
  }
}

function definitionOf(flow: unknown, call: string): IntegrationFlow['definition'] {
  if (flow instanceof IntegrationFlow) return flow.definition;
  const isBuilder = typeof (flow as { get?: unknown } | null)?.get === 'function';
  throw new TypeError(
    isBuilder
      ? `${call}() got an unfinished flow. End it with .get().`
      : `${call}() takes flows, but got ${kindOf(flow)}.`,
  );
}
