import type { Writable } from 'node:stream';
import type { MessageFunction } from '@sluice/core';
import { check, HandlerSpec, Wire, type AdapterHost, type MessageHandler } from '@sluice/core/adapter';
import { StreamWriter } from './stream-writer.js';
import { charsetOf, encode } from './text/charsets.js';

interface Settings {
  readonly stream: () => Writable;
  readonly appendNewLine?: boolean;
  readonly charset?: string;
  readonly serializer?: MessageFunction<never, string | Uint8Array>;
}

const MAX_UNFLUSHED = 1024;

/** Writes each payload to a stream: text and bytes as they are, anything else as JSON. */
export class StreamWriterSpec<P = unknown> extends HandlerSpec<P, void, Settings> {
  readonly type = 'stream:outbound';

  /** Whether a line feed follows each payload. By default a character writer adds one to all but bytes. */
  appendNewLine(appendNewLine = true): this {
    return this.with({ appendNewLine });
  }

  /** The encoding of text. The default is UTF-8. */
  charset(charset: string): this {
    return this.with({ charset: charsetOf(charset) });
  }

  /** Makes the text or bytes of each message. */
  serializer<T extends P = P>(serialize: MessageFunction<T, string | Uint8Array>): StreamWriterSpec<T> {
    return this.retyped({ serializer: check.callback('serializer', serialize) });
  }

  open(host: AdapterHost): MessageHandler<P, void> {
    const { stream, serializer } = this.settings;
    const writer = new StreamWriter(stream(), host);
    return {
      handle: (payload, headers) =>
        writer.write(this.framed(Wire.serialize(serializer ? serializer(payload as never, headers) : payload))),
      // The source runs ahead only as far as the stream's own buffer goes.
      get pipeline() {
        return writer.isFull ? 1 : MAX_UNFLUSHED;
      },
    };
  }

  private framed(data: string | Buffer): string | Buffer {
    const { charset, appendNewLine = typeof data === 'string' } = this.settings;
    if (typeof data !== 'string') return appendNewLine ? Buffer.concat([data, encode('\n', charset)]) : data;
    const text = appendNewLine ? `${data}\n` : data;
    return charset === undefined ? text : encode(text, charset);
  }
}
