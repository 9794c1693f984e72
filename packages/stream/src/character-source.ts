import { check, chunked, InboundSpec, textOf, type MessageSource, type SourceHost } from '@sluice/core/adapter';
import { chunksOf, type InputStream } from './input.js';
import { charsetOf } from './text/charsets.js';
import { ContentError } from './text/content-error.js';
import { parseJsonLine } from './text/json-line.js';
import { readLines, type Lines, type TextOptions } from './text/lines.js';

/** Gives a line's payload, `undefined` to pass over the line, or a `ContentError`. */
type LineParser = (text: string, source: string, line: number) => unknown;

interface Settings extends TextOptions {
  /** A function, since merely touching `process.stdin` opens it. */
  readonly stream: () => InputStream;
  readonly parse?: LineParser;
}

/** A source that gives a message for each line of a stream. */
export class CharacterSourceSpec<P = string> extends InboundSpec<P, Settings> {
  readonly type = 'stream:inbound';

  /** The stream's encoding. By default it is detected: UTF-8, UTF-16 or Windows-1252. */
  charset(charset: string): this {
    return this.with({ charset: charsetOf(charset) });
  }

  /** A line of more bytes than this is a failure. The default is 8 MiB. */
  maxLineLength(bytes: number): this {
    return this.with({ maxLineLength: check.count('maxLineLength', bytes) });
  }

  /** Reads JSON Lines. Blank lines are passed over. */
  json<T = unknown>(): CharacterSourceSpec<T> {
    return this.retyped({ parse: parseJsonLine });
  }

  /** Makes each line's payload with a function. */
  deserializer<T>(deserialize: (line: string) => T): CharacterSourceSpec<T> {
    check.callback('deserializer', deserialize);
    const parse: LineParser = (text, source, line) => {
      try {
        const payload = deserialize(text);
        if (payload !== undefined) return payload;
        throw new TypeError('the deserializer gave undefined.');
      } catch (cause) {
        return Object.assign(new ContentError(textOf(cause), { source, line, text }), { cause });
      }
    };
    return this.retyped({ parse });
  }

  open(host: SourceHost<P>): MessageSource<P> {
    return { values: chunked(this.read(chunksOf(this.settings.stream(), host), host)) };
  }

  private async *read(stream: InputStream, host: SourceHost<P>): AsyncGenerator<readonly P[]> {
    for await (const piece of readLines(stream, this.settings)) {
      for (const part of piece instanceof ContentError ? [piece] : this.parsed(piece)) {
        if (part instanceof ContentError) await host.deliver({ payload: part.text ?? null, decode: () => raise(part) });
        else yield part as readonly P[];
      }
    }
  }

  /** Runs of payloads, with the errors between them. */
  private *parsed({ first, lines }: Lines): Generator<readonly unknown[] | ContentError> {
    const { parse, source } = this.settings;
    if (parse === undefined) return yield lines;
    const run: unknown[] = [];
    for (const [index, line] of lines.entries()) {
      const payload = parse(line, source, first + index);
      if (payload instanceof ContentError) yield* [run.splice(0), payload];
      else if (payload !== undefined) run.push(payload);
    }
    yield run;
  }
}

function raise(error: Error): never {
  throw error;
}
