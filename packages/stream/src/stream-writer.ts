import type { Writable } from 'node:stream';
import type { AdapterHost } from '@sluice/core/adapter';

interface Write {
  readonly data: string | Uint8Array;
  resolve(): void;
  reject(error: unknown): void;
}

/** Writes to a stream in order, never while it asks for a pause, and says when each write has been flushed. */
export class StreamWriter {
  private readonly waiting: Write[] = [];
  /** A stream need not call back once it is destroyed. */
  private readonly unconfirmed = new Set<Write>();
  private failure: Error | undefined;

  constructor(
    private readonly stream: Writable,
    private readonly host: AdapterHost,
  ) {
    const listeners = Object.entries({
      drain: () => this.resume(),
      error: (error: Error) => this.fail(error),
      close: () => this.fail(closed()),
    });
    // Any number of steps may share the standard output.
    const allow = (more: number): unknown =>
      stream.getMaxListeners() > 0 && stream.setMaxListeners(stream.getMaxListeners() + more);
    allow(1);
    for (const [event, listener] of listeners) stream.on(event, listener);
    host.onClose(() => {
      // A stream that has failed may have yet to emit its error.
      if (this.failure !== undefined) return;
      for (const [event, listener] of listeners) stream.off(event, listener);
      allow(-1);
    });
  }

  get isFull(): boolean {
    return this.stream.writableNeedDrain || this.waiting.length > 0;
  }

  write(data: string | Uint8Array): Promise<void> {
    if (!this.stream.writable) this.fail(this.stream.errored ?? closed());
    if (this.failure !== undefined) return Promise.reject(this.failure);
    return new Promise((resolve, reject) => {
      const write = { data, resolve, reject };
      if (this.isFull) this.waiting.push(write);
      else this.send(write);
    });
  }

  private send(write: Write): void {
    this.unconfirmed.add(write);
    this.stream.write(write.data, (error) => {
      if (error) return this.fail(error);
      this.unconfirmed.delete(write);
      write.resolve();
    });
  }

  private resume(): void {
    while (this.waiting.length > 0 && !this.stream.writableNeedDrain) this.send(this.waiting.shift()!);
  }

  private fail(error: NodeJS.ErrnoException): void {
    const isStandard = this.stream === process.stdout || this.stream === process.stderr;
    // The reader of a pipeline has all that it wants, as with `| head`.
    this.failure ??= isStandard && error.code === 'EPIPE' ? this.host.shutDown('has lost its reader.') : error;
    for (const write of [...this.unconfirmed, ...this.waiting.splice(0)]) write.reject(this.failure);
    this.unconfirmed.clear();
  }
}

function closed(): Error {
  return new Error('The stream has been closed');
}
