import type { ClaimCheckOptions } from '../../endpoint/claim-check.js';
import type { EnricherOptions } from '../../endpoint/gateway.js';
import type { Selector } from '../../endpoint/router.js';
import type { SplitterOptions } from '../../endpoint/split/splitter.js';
import type { MessageFunction, PayloadOf } from '../../message/message.js';
import type { Awaitable } from '../../util/awaitable.js';
import { check } from '../../util/check.js';
import { EndpointSpec } from '../endpoint-spec.js';
import { sendingTo, type Branch } from '../references.js';
import type { Destination, SubFlow } from '../types.js';

/** A value that is not a function, so that a function in its place has its parameters inferred. */
export type PlainValue = string | number | boolean | bigint | object | null | undefined;

/** A step that can set messages of type `P` aside. */
export class DiscardingSpec<P, S extends object = object, Advised = P> extends EndpointSpec<S, Advised> {
  /** @internal */
  readonly discard: Branch | undefined = undefined;

  /** Receives the messages that the step does not send on. `'nullChannel'` drops them on purpose. */
  discardChannel(channel: Destination<P>): this {
    return this.copy({ discard: [sendingTo('discardChannel', channel)] });
  }

  /** As `discardChannel`, with the steps in place. */
  discardFlow(flow: SubFlow<P>): this {
    return this.copy({ discard: flow });
  }
}

/** A filter's options. */
export class FilterSpec<P> extends DiscardingSpec<P, { readonly throwOnRejection?: boolean }> {
  /** Fails a rejected message, after any discarding. */
  throwExceptionOnRejection(throwOnRejection = true): this {
    return this.with({ throwOnRejection });
  }
}

/** A splitter's options. Its discard channel receives a message that has no parts. */
export class SplitterSpec<P> extends DiscardingSpec<P, SplitterOptions> {
  /** With `false`, the parts get no sequence headers, and no aggregator waits for them as one. */
  applySequence(applySequence = true): this {
    return this.with({ applySequence });
  }

  /** With `false`, a part of a sequence of unknown length goes at once, and the last carries no `sequenceSize`. */
  lookahead(lookahead = true): this {
    return this.with({ lookahead });
  }

  /** Splits a string at each of these characters, dropping empty tokens. */
  delimiters(delimiters: string): this {
    return this.with({ delimiters: check.text('delimiters', delimiters) });
  }
}

/** A header enricher's options. */
export class HeaderEnricherSpec extends EndpointSpec<{ readonly overwrite?: boolean }> {
  /** Replaces headers that already have a value, which by default are kept. */
  overwrite(overwrite = true): this {
    return this.with({ overwrite });
  }
}

/** A wire tap's options. */
export class WireTapSpec<P> extends EndpointSpec<{ readonly selector?: Selector }> {
  /** Copies only the messages that this accepts. */
  selector(selector: MessageFunction<P, Awaitable<boolean>>): this {
    return this.with({ selector: check.callback('selector', selector) as Selector });
  }
}

/** The options of a step that asks a sub-flow. */
export class GatewaySpec<P = unknown> extends EndpointSpec<{ readonly replyTimeout?: number }, P> {
  /** Milliseconds to wait for the reply. The default is 30,000. */
  replyTimeout(timeout: number): this {
    return this.with({ replyTimeout: check.duration('replyTimeout', timeout) });
  }
}

interface EnricherSettings extends EnricherOptions {
  readonly request?: Branch;
  readonly replyTimeout?: number;
}

/** `P` with the properties of `Added` laid over it. */
export type Enriched<P, Added> = [keyof Added] extends [never]
  ? P
  : P extends unknown
    ? { [K in keyof (Omit<P, keyof Added> & Added)]: (Omit<P, keyof Added> & Added)[K] }
    : never;

/** Says what to ask for, and what to add from the `Reply`. With no request, the message stands for its own reply. */
export class EnricherSpec<P, Request = P, Reply = P, Added = unknown> extends EndpointSpec<EnricherSettings, P> {
  /** Exists only in the type. */
  declare readonly '~yields': Enriched<P, Added>;

  /** Makes the request's payload. The default is the message's. */
  requestPayload<R>(make: MessageFunction<P, R>): EnricherSpec<P, Awaited<R>, Reply, Added> {
    return this.retyped({
      requestPayload: check.callback('requestPayload', make) as EnricherOptions['requestPayload'],
    });
  }

  /** The steps that answer the request. */
  requestSubFlow<R>(flow: SubFlow<Request, R>): EnricherSpec<P, Request, R, Added> {
    return this.retyped({ request: flow });
  }

  /** The channel or flow that answers the request. */
  requestChannel<R = unknown>(channel: Destination<Request, R>): EnricherSpec<P, Request, R, Added> {
    return this.retyped({ request: [sendingTo('requestChannel', channel)] });
  }

  /** Sets a property on a copy of the payload, from the reply. */
  property<K extends string, V>(
    name: K,
    value: MessageFunction<Reply, V>,
  ): EnricherSpec<P, Request, Reply, Omit<Added, K> & Record<K, PayloadOf<V>>>;
  /** Sets a property on a copy of the payload. */
  property<K extends string, V extends PlainValue>(
    name: K,
    value: V,
  ): EnricherSpec<P, Request, Reply, Omit<Added, K> & Record<K, V>>;
  property(name: string, value: unknown): unknown {
    return this.with({ properties: { ...this.settings.properties, [check.text('property', name)]: value } });
  }

  /** Sets a header, to a value or from the reply. */
  header(name: string, value: MessageFunction<Reply, unknown> | PlainValue): this {
    return this.with({ headers: { ...this.settings.headers, [check.text('header', name)]: value } });
  }

  /** Milliseconds to wait for the reply. The default is 30,000. */
  replyTimeout(timeout: number): this {
    return this.with({ replyTimeout: check.duration('replyTimeout', timeout) });
  }
}

/** The options of `claimCheckIn`. */
export class ClaimCheckInSpec extends EndpointSpec<ClaimCheckOptions> {
  /** How many milliseconds the store keeps a message. By default it stays until it is removed. */
  timeToLive(timeToLive: number): this {
    return this.with({ timeToLive: check.count('timeToLive', timeToLive) });
  }
}

/** The options of `claimCheckOut`. */
export class ClaimCheckOutSpec extends EndpointSpec<ClaimCheckOptions> {
  /** Removes the stored message once the one that brought its ticket has succeeded. */
  removeMessage(removeMessage = true): this {
    return this.with({ removeMessage });
  }
}
