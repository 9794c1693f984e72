import type { ChannelSpec, ContextPlugin, MessageFunction } from '@sluice/core';
import { check, type NodeInfo, type NodeObserver } from '@sluice/core/adapter';
import { Recorder, type Capture } from './capture.js';
import { ScriptedSource, type MockSource, type MockSourceOptions } from './mock-source.js';

const CHANNEL_PREFIX = 'channel:';

/**
 * Replaces sources and handlers by id, and captures what passes. Give it to a context as one of its `plugins`.
 * An id that the flows do not have fails the start, before anything connects.
 */
export class MockIntegration implements ContextPlugin {
  readonly #sources = new Map<string, ScriptedSource<unknown>>();
  readonly #handlers = new Map<string, MessageFunction<never, unknown>>();
  readonly #captures = new Map<string, Recorder<unknown>>();
  /** The ids that contexts have compiled. */
  readonly #known = {
    sources: new Set<string>(),
    handlers: new Set<string>(),
    steps: new Set<string>(),
    channels: new Set<string>(),
  };

  /** Replaces a source. The options of the endpoint, such as `retry` and `errorChannel`, still apply; its poller does not. */
  source<P = unknown>(id: string, { redelivers = true }: MockSourceOptions = {}): MockSource<P> {
    const source = new ScriptedSource<P>(id, redelivers);
    this.#sources.set(this.#unclaimed(id, this.#sources), source);
    return source;
  }

  /**
   * Replaces the function or adapter of a `handle`, `transform`, `filter`, `split`, `route` or `enrichHeaders` step, and
   * captures each call. With no `answer` it gives `undefined`, as an outbound adapter does. The step's advice still applies.
   */
  handler<P = unknown>(id: string, answer: MessageFunction<P, unknown> = () => undefined): Capture<P> {
    check.callback('answer', answer);
    const calls = new Recorder<P>(id);
    this.#handlers.set(this.#unclaimed(id, this.#handlers), (payload, headers) => {
      calls.record(payload, headers);
      return answer(payload, headers);
    });
    return calls;
  }

  /** Captures what a channel or step receives, or a source gives, from now on. Messages go on as ever. */
  capture<P = unknown>(target: string | ChannelSpec<P>): Capture<P> {
    const name =
      typeof target === 'string'
        ? check.text('id', target)
        : check.text("A captured channel's name", target?.name as string);
    const key = typeof target === 'string' ? name : CHANNEL_PREFIX + name;
    if (!this.#captures.has(key)) this.#captures.set(key, new Recorder(name));
    return this.#captures.get(key) as Capture<P>;
  }

  /** Called by the context. */
  replaceSource({ id }: NodeInfo): ReturnType<NonNullable<ContextPlugin['replaceSource']>> {
    this.#known.sources.add(id);
    return this.#sources.get(id);
  }

  /** Called by the context. */
  replaceHandler({ id }: NodeInfo): MessageFunction<never, unknown> | undefined {
    this.#known.handlers.add(id);
    return this.#handlers.get(id);
  }

  /** Called by the context. */
  observe({ id, kind }: NodeInfo): NodeObserver {
    const { steps, channels } = this.#known;
    (kind === 'channel' ? channels : steps).add(id);
    return {
      around: (payload, headers, proceed) => {
        // As in the graph, a bare name means the step if a channel has that name too.
        if (kind === 'channel') this.#captures.get(CHANNEL_PREFIX + id)?.record(payload, headers);
        if (kind !== 'channel' || !steps.has(id)) this.#captures.get(id)?.record(payload, headers);
        return proceed(headers);
      },
    };
  }

  /** Called by the context. */
  verify(): string[] {
    const { sources, handlers, steps, channels } = this.#known;
    const captured = [...this.#captures.keys()].filter(
      (key) => !(key.startsWith(CHANNEL_PREFIX) && channels.has(key.slice(CHANNEL_PREFIX.length))),
    );
    return [
      ...missing('source to replace', this.#sources.keys(), sources),
      ...missing('handler to replace', this.#handlers.keys(), handlers),
      ...missing('step or channel to capture', captured, new Set([...steps, ...channels])),
    ];
  }

  #unclaimed(id: string, mocks: ReadonlyMap<string, unknown>): string {
    if (mocks.has(check.text('id', id))) throw new Error(`'${id}' already has a mock.`);
    if (this.#known.steps.has(id)) throw new Error(`'${id}' has already started. Make its mock before the start.`);
    return id;
  }
}

function missing(what: string, wanted: Iterable<string>, known: ReadonlySet<string>): string[] {
  const choices = known.size === 0 ? 'none' : [...known].map((id) => `'${id}'`).join(', ');
  return [...wanted].filter((id) => !known.has(id)).map((id) => `'${id}' is not a ${what}. The flows have ${choices}.`);
}
