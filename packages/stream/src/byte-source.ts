import { check, chunked, InboundSpec, type MessageSource, type SourceHost } from '@sluice/core/adapter';
import { checkChunk, chunksOf, type InputStream } from './input.js';

interface Settings {
  readonly stream: InputStream;
  readonly bytesPerMessage?: number;
  readonly linger?: number;
}

/** A source that gives a stream's bytes in blocks. */
export class ByteSourceSpec extends InboundSpec<Buffer, Settings> {
  readonly type = 'stream:inbound';

  /** The size of a block. The default is 1,024. */
  bytesPerMessage(bytes: number): this {
    return this.with({ bytesPerMessage: check.count('bytesPerMessage', bytes) });
  }

  /** How long the stream may be silent before a short block is sent: 100 ms. `Infinity` suits records of a fixed size. */
  linger(milliseconds: number): this {
    return this.with({ linger: check.duration('linger', milliseconds) });
  }

  open(host: SourceHost<Buffer>): MessageSource<Buffer> {
    return { values: chunked(this.read(chunksOf(this.settings.stream, host), host)) };
  }

  private async *read(stream: InputStream, host: SourceHost<Buffer>): AsyncGenerator<Iterable<Buffer>> {
    const { bytesPerMessage = 1024, linger = 100 } = this.settings;
    const chunks = stream[Symbol.asyncIterator]();
    const blocks = new Blocks(bytesPerMessage);
    try {
      for (;;) {
        const next = chunks.next();
        if (blocks.isStarted && linger < Infinity && (await isLate(next, linger, host))) yield blocks.flush();
        const { done, value } = await next;
        if (done) return yield blocks.flush();
        yield blocks.add(typeof value === 'string' ? Buffer.from(value) : checkChunk(value));
      }
    } finally {
      await chunks.return?.();
    }
  }
}

async function isLate(next: Promise<unknown>, linger: number, host: SourceHost<Buffer>): Promise<boolean> {
  const arrived = new AbortController();
  const abort = (): void => arrived.abort();
  next.then(abort, abort);
  await host.sleep(linger, arrived.signal);
  // After a busy spell the timer fires first, though the bytes are there.
  if (!arrived.signal.aborted) await new Promise(setImmediate);
  return !arrived.signal.aborted;
}

class Blocks {
  private readonly started: Uint8Array[] = [];
  private length = 0;

  constructor(private readonly size: number) {}

  get isStarted(): boolean {
    return this.length > 0;
  }

  *add(bytes: Uint8Array): Generator<Buffer> {
    for (let start = 0; start < bytes.length;) {
      const part = bytes.subarray(start, start + this.size - this.length);
      this.started.push(part);
      this.length += part.length;
      start += part.length;
      if (this.length === this.size) yield* this.flush();
    }
  }

  flush(): Buffer[] {
    const blocks = this.isStarted ? [Buffer.concat(this.started.splice(0))] : [];
    this.length = 0;
    return blocks;
  }
}
