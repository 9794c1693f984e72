import type { ChannelRef, Destination } from '../dsl/types.js';
import { Spec } from '../dsl/spec.js';
import { ConfigurationError, type MessagingError } from '../message/errors.js';
import { check } from '../util/check.js';
import type { Messenger, Target } from './messenger.js';

type Method = (...args: never[]) => unknown;
type ArgumentsOf<M> = M extends (...args: infer A) => unknown ? A : never;
type ReplyOf<M> = M extends (...args: never[]) => infer R
  ? [Awaited<R>] extends [void]
    ? unknown
    : Awaited<R>
  : never;
type DefaultPayload<A extends unknown[]> = A extends [infer Only]
  ? Only
  : A extends []
    ? null
    : A extends [(infer Only)?]
      ? Only
      : A;

interface MethodSettings {
  readonly requestChannel?: unknown;
  readonly oneWay?: boolean;
  readonly payload?: (...args: unknown[]) => unknown;
  readonly headers?: Readonly<Record<string, unknown>>;
  readonly replyTimeout?: number;
  readonly errorChannel?: ChannelRef<never>;
}

/** How one method of a gateway sends. `Sent` is its payload. Its channel accepts `Taken`, and replies with `Given`. */
export class GatewayMethodSpec<
  Args extends unknown[],
  Sent = DefaultPayload<Args>,
  Taken = unknown,
  Given = unknown,
> extends Spec<MethodSettings> {
  /** Exists only in the type: the payload must fit the channel. */
  declare readonly payloadFitsChannel: [Sent] extends [Taken]
    ? true
    : { readonly sent: Sent; readonly accepted: Taken };

  /** Exists only in the type: the reply must fit what the method returns. */
  declare readonly reply: unknown extends Given ? never : Given;

  /** Where the method sends: a channel, its name, or a flow. */
  requestChannel<T = unknown, R = unknown>(channel: Destination<T, R>): GatewayMethodSpec<Args, Sent, T, R> {
    return this.retyped({ requestChannel: channel });
  }

  /** Waits for the hand-off only, and not for a reply. */
  oneWay(oneWay = true): this {
    return this.with({ oneWay });
  }

  /** Makes the payload. Without it, one argument is the payload, several are a tuple, and none is `null`. */
  payload<P>(make: (...args: Args) => P): GatewayMethodSpec<Args, Awaited<P>, Taken, Given> {
    return this.retyped({ payload: check.callback('payload', make) as MethodSettings['payload'] });
  }

  /** Adds a header: a value, or a function of the arguments. */
  header(name: string, value: ((...args: Args) => unknown) | string | number | boolean | bigint | object | null): this {
    return this.with({ headers: { ...this.settings.headers, [check.text('header', name)]: value } });
  }

  /** Milliseconds to wait for the reply. The default is 30,000. */
  replyTimeout(timeout: number): this {
    return this.with({ replyTimeout: check.duration('replyTimeout', timeout) });
  }

  /** Receives the failures of this method's messages. That flow's result becomes the reply. */
  errorChannel(channel: ChannelRef<MessagingError>): this {
    return this.with({ errorChannel: channel });
  }
}

/** A configurer for each method of `I`. */
export type GatewayMethods<I> = {
  readonly [K in keyof I as I[K] extends Method ? K : never]: (method: GatewayMethodSpec<ArgumentsOf<I[K]>>) => {
    readonly payloadFitsChannel: true;
    readonly reply: ReplyOf<I[K]>;
  };
};

/** What all of a gateway's methods start from. It is told the name of each. */
export type GatewayDefaults = (
  method: GatewayMethodSpec<unknown[]>,
  name: string,
) => { readonly payloadFitsChannel: unknown };

/** `I`, with each method giving a promise. */
export type Gateway<I> = {
  readonly [K in keyof I as I[K] extends Method ? K : never]: I[K] extends (...args: infer A) => infer R
    ? (...args: A) => Promise<Awaited<R>>
    : never;
};

export function createGateway<I>(
  messenger: Messenger,
  methods: GatewayMethods<I>,
  defaults: GatewayDefaults | undefined,
): Gateway<I> {
  if (defaults !== undefined) check.callback("A gateway's defaults, such as m => m.replyTimeout(1000),", defaults);
  const entries = Object.entries<GatewayDefaults>(methods as unknown as Record<string, GatewayDefaults>).map(
    ([name, configure]) => {
      check.callback(`The gateway method '${name}', such as m => m.requestChannel('orders'),`, configure);
      const blank = new GatewayMethodSpec<unknown[]>({});
      const base = defaults === undefined ? blank : Spec.configure(blank, (method) => defaults(method, name));
      const settings = Spec.settingsOf(Spec.configure(base, (method) => configure(method, name)));
      if (settings.requestChannel === undefined)
        throw new ConfigurationError([
          `The gateway method '${name}' has no requestChannel. Give it one, or set a default.`,
        ]);
      return [name, (...args: unknown[]) => call(messenger, settings, args)];
    },
  );
  return Object.fromEntries(entries) as Gateway<I>;
}

async function call(messenger: Messenger, settings: MethodSettings, args: unknown[]): Promise<unknown> {
  const { requestChannel, oneWay, replyTimeout: timeout, errorChannel } = settings;
  const payload = settings.payload ? await settings.payload(...args) : args.length > 1 ? args : (args[0] ?? null);
  const headers: [string, unknown][] = [];
  for (const [name, source] of Object.entries(settings.headers ?? {})) {
    const value: unknown = typeof source === 'function' ? await source(...args) : source;
    if (value !== undefined) headers.push([name, value]);
  }
  const options = { headers: Object.fromEntries(headers), timeout, errorChannel };
  return oneWay
    ? messenger.send(requestChannel as Target, payload, options)
    : messenger.sendAndReceive(requestChannel as Target, payload, options);
}
