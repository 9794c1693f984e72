import type { ChannelRef, HeaderValues, Message, MessageHeaders } from '@sluice/core';
import { check, chunked, HandlerSpec, withHeaders, type AdapterHost, type MessageHandler } from '@sluice/core/adapter';
import { ContentError, TextCodec, type Lines } from '@sluice/stream';
import { inputOf, type FileInput } from './input.js';

/** What every splitter of files can be given. */
export interface SplitterSettings {
  readonly charset?: string;
  readonly maxLineLength?: number;
  readonly rejectChannel?: ChannelRef<ContentError>;
}

/** Takes what a parser makes of a file. */
export interface PartSink<P> {
  /** Names the file in errors. */
  readonly source: string;
  part(payload: P, line: number, headers?: HeaderValues): void;
  /** One line or row is bad, and the rest can still be read. */
  reject(error: ContentError): void;
}

/** Makes parts of one file's lines. It throws when nothing more of the file can be trusted. */
export interface LineParser {
  line(text: string, number: number): void;
  /** A line could not be decoded. By default it is rejected. */
  unreadable?(error: ContentError): void;
  end?(): void;
}

/** The base of the splitters, which read a file only as fast as the flow takes its parts. */
export abstract class FileSplitterSpec<P, S extends object = object> extends HandlerSpec<
  FileInput,
  AsyncIterable<P>,
  S & SplitterSettings
> {
  /** The file's encoding. By default it is detected: UTF-8, UTF-16 or Windows-1252. */
  charset(charset: string): this {
    return this.withShared({ charset: TextCodec.charset(charset) });
  }

  /** A line of more bytes than this is bad. The default is 8 MiB. */
  maxLineLength(bytes: number): this {
    return this.withShared({ maxLineLength: check.count('maxLineLength', bytes) });
  }

  /** Receives a `ContentError` for each bad line or row, and the rest are still read. Without it, the first fails the file. */
  rejectChannel(channel: ChannelRef<ContentError>): this {
    if (typeof channel !== 'object' || channel === null) check.text('rejectChannel', channel);
    return this.withShared({ rejectChannel: channel });
  }

  open(host: AdapterHost): MessageHandler<FileInput, AsyncIterable<P>> {
    const { rejectChannel } = this.settings;
    if (rejectChannel !== undefined) host.requireChannel(rejectChannel);
    // The split opens each message, so the flow sees only payloads.
    return { handle: (payload, headers) => chunked(this.read(payload, headers, host)) as AsyncIterable<P> };
  }

  protected abstract parser(sink: PartSink<P>, host: AdapterHost): LineParser;

  private withShared(changes: SplitterSettings): this {
    return this.with(changes as Partial<S & SplitterSettings>);
  }

  private async *read(payload: FileInput, headers: MessageHeaders, host: AdapterHost): AsyncGenerator<Message<P>[]> {
    const { charset, maxLineLength, rejectChannel } = this.settings;
    const { source, open, headers: added } = inputOf(payload, headers);
    const parts = new Parts<P>(source, added);
    const parser = this.parser(parts, host);
    const { replyChannel: _reply, errorChannel: _error, ...inherited } = headers;

    async function* after(parse: () => void): AsyncGenerator<Message<P>[]> {
      let fatal: unknown;
      try {
        parse();
      } catch (error) {
        fatal = error;
      }
      for (const piece of parts.take()) {
        if (!(piece instanceof ContentError)) yield piece;
        else if (rejectChannel === undefined) throw piece;
        else await host.send(rejectChannel, piece, { ...inherited, ...added, file_lineNumber: piece.line });
      }
      if (fatal !== undefined) throw fatal;
    }

    for await (const piece of TextCodec.lines(open(), { source, charset, maxLineLength }))
      yield* after(() => feed(parser, piece, parts));
    yield* after(() => parser.end?.());
  }
}

function feed(parser: LineParser, piece: Lines | ContentError, sink: PartSink<never>): void {
  if (piece instanceof ContentError) return parser.unreadable ? parser.unreadable(piece) : sink.reject(piece);
  const { first, lines } = piece;
  for (let index = 0; index < lines.length; index++) parser.line(lines[index]!, first + index);
}

/** Runs of parts, with the errors between them. */
class Parts<P> implements PartSink<P> {
  private readonly pieces: (Message<P>[] | ContentError)[] = [];
  private run: Message<P>[] = [];

  constructor(
    readonly source: string,
    private readonly added: HeaderValues | undefined,
  ) {}

  part(payload: P, line: number, headers?: HeaderValues): void {
    const { added } = this;
    // Literals, since spreading costs more than all the rest of reading a line.
    const own =
      added === undefined
        ? { file_lineNumber: line }
        : { file_name: added.file_name, file_originalFile: added.file_originalFile, file_lineNumber: line };
    this.run.push(withHeaders(payload, headers === undefined ? own : Object.assign(own, headers)));
  }

  reject(error: ContentError): void {
    this.endRun();
    this.pieces.push(error);
  }

  take(): (Message<P>[] | ContentError)[] {
    this.endRun();
    return this.pieces.splice(0);
  }

  private endRun(): void {
    if (this.run.length > 0) this.pieces.push(this.run);
    this.run = [];
  }
}
