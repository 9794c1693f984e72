import { basename } from 'node:path';
import type { Message } from '@sluice/core';
import { chunked, withHeaders, type MessageSource, type SourceHost } from '@sluice/core/adapter';
import { ContentError, TextCodec } from '@sluice/stream';
import { FollowedFile } from './followed-file.js';

/** What has become of a file that is being followed. */
export interface FileTailEvent {
  /** The id of the source. */
  readonly source: string;
  /** The file's absolute path. */
  readonly path: string;
  /** What has happened. */
  readonly change: 'missing' | 'opened' | 'rotated' | 'truncated';
}

declare module '@sluice/core' {
  interface ContextEvents {
    /** A tail adapter's file is missing, or has been opened, rotated or truncated. */
    fileTail: FileTailEvent;
  }
}

export interface TailSettings {
  readonly path: string;
  readonly end?: boolean;
  readonly delay?: number;
  readonly fileDelay?: number;
  readonly charset?: string;
  readonly maxLineLength?: number;
}

const DEFAULT_DELAY = 250;

/** Follows a file by its name. */
export class Tailer implements MessageSource<string> {
  readonly finite = false;
  readonly values = chunked(this.follow());
  private file: FollowedFile | undefined;
  private begun = false;
  private failing = false;

  constructor(
    private readonly settings: TailSettings,
    private readonly host: SourceHost<string>,
  ) {
    host.onClose(() => this.file?.close());
  }

  /** The end is found before the start resolves, so that every line written after that is seen. */
  async start(): Promise<void> {
    if (this.begun) return;
    await this.open();
    if (this.file === undefined) this.tell('missing');
    else if (this.settings.end !== false) await this.file.skipToEnd();
    this.begun = true;
  }

  private async *follow(): AsyncGenerator<Message<string>[]> {
    const { path, charset, maxLineLength } = this.settings;
    const headers = { file_name: basename(path), file_originalFile: path };
    for (;;) {
      try {
        for await (const piece of TextCodec.lines(this.bytes(), { source: path, charset, maxLineLength })) {
          if (piece instanceof ContentError)
            await this.host.deliver({ payload: null, headers, decode: () => Promise.reject(piece) });
          else yield piece.lines.map((line) => withHeaders(line, headers));
        }
      } catch (error) {
        if (this.host.stopping.aborted) return;
        this.reportOnce(error);
        await this.pause();
      }
    }
  }

  /** Ends when the file is rotated or truncated. A stop throws, or half a line would pass for the last. */
  private async *bytes(): AsyncGenerator<Buffer> {
    for (;;) {
      const bytes = await this.next().catch((error) => void this.reportOnce(error));
      if (typeof bytes === 'string') return this.tell(bytes);
      if (bytes?.length) yield bytes;
      else await this.pause();
    }
  }

  private async next(): Promise<Buffer | 'rotated' | 'truncated' | undefined> {
    if (this.file === undefined) await this.open();
    const { file } = this;
    if (file === undefined) return undefined;
    // Asked first, so that whatever the old file got before it was replaced is read.
    const replaced = await file.isReplaced();
    const bytes = await file.read();
    this.failing = false;
    if (bytes === undefined) return 'truncated';
    if (bytes.length > 0 || !replaced) return bytes;
    this.file = undefined;
    await file.close();
    return 'rotated';
  }

  private async open(): Promise<void> {
    const file = await FollowedFile.open(this.settings.path);
    if (this.host.stopping.aborted) return file?.close();
    this.file = file;
    if (file !== undefined) this.tell('opened');
  }

  private async pause(): Promise<void> {
    const { host, settings } = this;
    const { delay = DEFAULT_DELAY, fileDelay = delay } = settings;
    await host.sleep(this.file === undefined ? fileDelay : delay, host.stopping);
    host.stopping.throwIfAborted();
  }

  private reportOnce(error: unknown): void {
    if (!this.failing && !this.host.stopping.aborted) this.host.report(error);
    this.failing = true;
  }

  private tell(change: FileTailEvent['change']): void {
    this.host.emit('fileTail', { source: this.host.id, path: this.settings.path, change });
  }
}
