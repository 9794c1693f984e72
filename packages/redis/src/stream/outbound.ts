import type { Awaitable, MessageFunction } from '@sluice/core';
import { check, Wire, type AdapterHost, type MessageHandler } from '@sluice/core/adapter';
import type { Argument } from '../connection/link.js';
import { CLOCK, Script } from '../connection/script.js';
import { checkFinite, checkNames, nameFor, refusal, type Name } from '../options.js';
import { orderedWrites } from '../ordered-writes.js';
import { RedisWritingSpec, writerOf, type WireSettings } from '../wire.js';
import { encodeHeaders, headerFilter, HEADERS_FIELD, PAYLOAD_FIELD } from './entry.js';

interface Settings<P> extends WireSettings {
  readonly key: Name<P>;
  readonly maxLength?: number | undefined;
  readonly maxAge?: number | undefined;
  readonly exactTrimming?: boolean;
  readonly mappedHeaders?: readonly string[];
  readonly hashMapper?: MessageFunction<P, Awaitable<object>>;
}

const ADD_AND_EXPIRE = new Script(`${CLOCK}
local oldest = digits(math.max(math.floor(now / 1000) - ARGV[1], 0))
redis.call('XADD', KEYS[1], 'MINID', ARGV[2], oldest, '*', unpack(ARGV, 3))`);

/** Appends each message to a stream. */
export class RedisStreamOutboundSpec<P = unknown> extends RedisWritingSpec<P, void, Settings<P>> {
  /** Names the kind of step. */
  readonly type = 'redis:streamOutbound';

  /** Trims the stream to about this many entries, whether or not they have been read. It replaces `maxAge`. */
  maxLength(length: number): this {
    return this.with({ maxLength: checkFinite('maxLength', length), maxAge: undefined });
  }

  /** Trims entries older than this many milliseconds, whether or not they have been read. It replaces `maxLength`. */
  maxAge(age: number): this {
    return this.with({ maxAge: checkFinite('maxAge', age), maxLength: undefined });
  }

  /** With `false`, it trims exactly. By default Redis trims only whole blocks of entries, which is much cheaper. */
  approximateTrimming(approximate = true): this {
    return this.with({ exactTrimming: !approximate });
  }

  /** Which headers to write, by patterns with `*`. The default is all that are not reserved. */
  mappedHeaders(...patterns: readonly string[]): this {
    return this.with({ mappedHeaders: checkNames('mappedHeaders', patterns) });
  }

  /** Gives each entry's fields, in place of the one `payload` field. */
  hashMapper(fields: MessageFunction<P, Awaitable<object>>): this {
    return this.with({ hashMapper: check.callback('hashMapper', fields) });
  }

  /** Called by the context as it starts. */
  async open(host: AdapterHost): Promise<MessageHandler<P, void>> {
    const { connection, key, maxLength, maxAge, exactTrimming } = this.settings;
    const { link } = await host.connect(connection);
    const fieldsOf = this.fieldWriter(host);
    const precision = exactTrimming ? '=' : '~';
    const trimming = maxLength === undefined ? [] : ['MAXLEN', precision, maxLength];
    return orderedWrites(async (payload, headers) => {
      const fields = await fieldsOf(payload, headers);
      const stream = await nameFor('The stream key', key, payload, headers);
      return maxAge === undefined
        ? () => link.call('xadd', [stream, ...trimming, '*', ...fields])
        : () => link.run(ADD_AND_EXPIRE, [stream], [maxAge, precision, ...fields]);
    });
  }

  private fieldWriter(host: AdapterHost): MessageFunction<P, Promise<Argument[]>> {
    const { hashMapper, wholeMessages, mappedHeaders } = this.settings;
    const write = writerOf<P>(this.settings, host);
    const isMapped = headerFilter(mappedHeaders);
    return async (payload, headers) => {
      const fields = hashMapper
        ? flatten(await hashMapper(payload, headers))
        : [PAYLOAD_FIELD, write(payload, headers)];
      const mapped = wholeMessages && !hashMapper ? undefined : encodeHeaders(headers, isMapped);
      return mapped === undefined ? fields : [...fields, HEADERS_FIELD, mapped];
    };
  }
}

function flatten(fields: object): Argument[] {
  const entries = typeof fields === 'object' && fields !== null ? Object.entries(fields) : [];
  const flat = entries.flatMap(([name, value]) => (value === undefined ? [] : [name, Wire.serialize(value)]));
  if (flat.length === 0) throw refusal('hashMapper must return an object with at least one field.');
  return flat;
}
