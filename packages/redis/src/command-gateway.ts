import type { Awaitable, MessageFunction, MessageHeaders } from '@sluice/core';
import { check, evaluate, HandlerSpec, type AdapterHost, type MessageHandler } from '@sluice/core/adapter';
import type { Argument, Link } from './connection/link.js';
import { checkName, nameFor, refusal, type Name } from './options.js';
import { serialized, type Serializer, type WireSettings } from './wire.js';

type ArgumentsStrategy<P> = (payload: P, headers: MessageHeaders, command: string) => Awaitable<readonly unknown[]>;

interface Settings<P> extends WireSettings {
  readonly command?: Name<P>;
  readonly argumentsOf?: ArgumentsStrategy<P>;
  readonly repliesAsBytes?: boolean;
}

/** Commands that would change a connection that other steps share. */
const STATEFUL =
  /^(?:[ps]?(?:un)?subscribe|multi|exec|discard|(?:un)?watch|select|auth|hello|reset|quit|monitor|p?sync|asking|read(?:only|write)|client (?:reply|tracking))$/i;
const BLOCKING = /^(?:b[lr]pop|brpoplpush|blmove|b[lz]mpop|bzpop(?:min|max)|xread(?:group)?)$/;

/** Runs a command for each message, and gives its reply. A nil reply is `null`. */
export class RedisOutboundGatewaySpec<P = unknown, R = unknown> extends HandlerSpec<P, R, Settings<P>> {
  /** Names the kind of step. */
  readonly type = 'redis:outboundGateway';

  /** The command, or a function that gives it for each message. The default is the `redis_command` header. */
  command(command: Name<P>): this {
    return this.with({ command: checkName('command', command) });
  }

  /** The arguments, as values or functions. Those that are `null` or `undefined` are left out. The default is the payload, or its elements. */
  arguments(...args: readonly (string | number | Uint8Array | MessageFunction<P, unknown>)[]): this {
    return this.argumentsStrategy(async (payload, headers) => {
      const values = await Promise.all(args.map(async (each) => evaluate<P, unknown>(each, payload, headers)));
      return values.filter((each) => each != null);
    });
  }

  /** Gives all of a message's arguments. It replaces `arguments`. */
  argumentsStrategy(strategy: ArgumentsStrategy<P>): this {
    return this.with({ argumentsOf: check.callback('argumentsStrategy', strategy) });
  }

  /** Turns each argument that is not text, a number or bytes into text or bytes. The default is JSON. */
  argumentsSerializer<Value>(serializer: Serializer<Value>): this {
    return this.with({ serializer: check.callback('argumentsSerializer', serializer) });
  }

  /** Leaves the strings in each reply as bytes. `T` is the reply's type, which is not checked. */
  bytes<T = unknown>(): RedisOutboundGatewaySpec<P, T> {
    return this.retyped({ repliesAsBytes: true });
  }

  /** Called by the context as it starts. */
  async open(host: AdapterHost): Promise<MessageHandler<P, R>> {
    const session = await host.connect(this.settings.connection);
    const blocked = new Set<Link>();
    host.onClose(async () => void (await Promise.all([...blocked].map((link) => link.close()))));
    const handle = async (payload: P, headers: MessageHeaders): Promise<R> => {
      const [command, args] = await this.commandFor(payload, headers);
      const run = (link: Link): Promise<R> =>
        this.settings.repliesAsBytes ? link.callForBytes(command, args) : link.call(command, args);
      if (!BLOCKING.test(command)) return run(session.link);
      const own = await session.openLink({ watched: false });
      blocked.add(own);
      return run(own).finally(() => (blocked.delete(own), own.close()));
    };
    return { handle };
  }

  private async commandFor(payload: P, headers: MessageHeaders): Promise<[string, Argument[]]> {
    const { command = headers.redis_command, argumentsOf, serializer } = this.settings;
    const text = await nameFor('The command, from command() or the redis_command header,', command, payload, headers);
    if (!/^[\w.-]+(?: [\w-]+)?$/.test(text)) throw refusal('A command must be one name, or two as in CONFIG GET.');
    const values = argumentsOf ? await argumentsOf(payload, headers, text) : [payload].flat();
    if (!Array.isArray(values)) throw refusal('argumentsStrategy must return an array.');
    const [name, ...subcommand] = text.toLowerCase().split(' ') as [string, ...string[]];
    const args = [...subcommand, ...values.map((value) => argumentOf(value, headers, serializer))];
    if (STATEFUL.test(name) || (name === 'client' && STATEFUL.test(`${name} ${String(args[0])}`)))
      throw refusal(`${name.toUpperCase()} would change a shared connection. Use EVAL, or an adapter made for it.`);
    return [name, args];
  }
}

function argumentOf(value: unknown, headers: MessageHeaders, serializer: Serializer<never> | undefined): Argument {
  if (typeof value === 'number' || typeof value === 'bigint') return String(value);
  return serialized(value, headers, typeof value === 'string' || ArrayBuffer.isView(value) ? undefined : serializer);
}
