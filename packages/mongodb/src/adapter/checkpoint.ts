import type { Metadata } from '@sluice/core';
import { Batcher, type AdapterHost } from '@sluice/core/adapter';
import { BSON, type Timestamp } from 'mongodb';

const FORMAT_VERSION = 1;

/** A place in a change stream, in the form of the option that resumes from it. */
export type Position = { readonly startAfter: unknown } | { readonly startAtOperationTime: Timestamp };

/** Keeps a change stream's position in a store, never past an event that has not settled. */
export class Checkpoint {
  /** The position before each unsettled event, oldest first. */
  private readonly unsettled = new Set<{ readonly before: Position }>();
  private readonly saves: Batcher<undefined>;
  private saved: Position;

  private constructor(
    host: AdapterHost,
    store: (position: Position) => Promise<void>,
    /** How far the stream has been read. */
    public latest: Position,
  ) {
    this.saved = latest;
    const write = async (): Promise<void> => {
      const [oldest] = this.unsettled;
      const position = oldest?.before ?? this.latest;
      if (position !== this.saved) await store(position);
      this.saved = position;
    };
    this.saves = new Batcher(host, { maxSize: Infinity, write });
  }

  /** Loads the stored position. If there is none it stores `present`, so that even the first event can come again. */
  static async load(
    host: AdapterHost,
    metadata: Metadata | undefined,
    key: string,
    present: Position,
  ): Promise<Checkpoint> {
    const stored = await metadata?.putIfAbsent(key, encode(present));
    const store = async (position: Position): Promise<void> => metadata?.put(key, encode(position));
    return new Checkpoint(host, store, stored === undefined ? present : decode(stored, key));
  }

  /** Notes an event, and gives the function that settles it. */
  track(token: unknown): () => Promise<void> {
    const entry = { before: this.latest };
    this.unsettled.add(entry);
    this.latest = { startAfter: token };
    return () => {
      this.unsettled.delete(entry);
      return this.save();
    };
  }

  save(): Promise<void> {
    return this.saves.add(undefined);
  }
}

function encode(position: Position): string {
  return BSON.EJSON.stringify({ v: FORMAT_VERSION, ...position });
}

function decode(text: string, key: string): Position {
  const unreadable = `The stored position '${key}' is unreadable. Remove it to start from the present.`;
  let fields: { v?: unknown; startAfter?: unknown; startAtOperationTime?: Timestamp };
  try {
    fields = { ...(BSON.EJSON.parse(text) as object) };
  } catch (cause) {
    throw new Error(unreadable, { cause });
  }
  const { v, startAfter, startAtOperationTime } = fields;
  if (v === FORMAT_VERSION && startAfter) return { startAfter };
  if (v === FORMAT_VERSION && startAtOperationTime) return { startAtOperationTime };
  throw new Error(unreadable);
}
