import type { HeldMessage } from '../message/held-message.js';
import type { Message } from '../message/message.js';
import { Deque } from '../util/deque.js';
import { Heap, type HeapEntry } from '../util/heap.js';

/** The messages that wait in a queue, and the order in which they leave it. */
export interface Backlog {
  readonly size: number;
  /** Whether `shift` would give a message. */
  readonly ready: boolean;
  push(message: HeldMessage, key: unknown): void;
  shift(): HeldMessage | undefined;
  /** Called when a consumer has handed off a message that it took. */
  done?(message: HeldMessage): void;
}

export class FifoBacklog extends Deque<HeldMessage> implements Backlog {
  get ready(): boolean {
    return this.size > 0;
  }
}

interface Ranked extends HeapEntry {
  readonly message: HeldMessage;
  readonly order: number;
}

export function priorityOf({ headers }: Message): number {
  return Number(headers.priority) || 0;
}

/** The first by the comparator leaves first. Ties leave in the order in which they came. */
export class PriorityBacklog implements Backlog {
  private readonly heap: Heap<Ranked>;
  private arrivals = 0;

  constructor(compare = (a: Message, b: Message): number => priorityOf(b) - priorityOf(a)) {
    this.heap = new Heap((a, b) => (compare(a.message, b.message) || a.order - b.order) < 0);
  }

  get size(): number {
    return this.heap.size;
  }

  get ready(): boolean {
    return this.heap.size > 0;
  }

  push(message: HeldMessage): void {
    this.heap.push({ message, order: this.arrivals++, heapIndex: -1 });
  }

  shift(): HeldMessage | undefined {
    return this.heap.shift()?.message;
  }
}

interface Partition {
  readonly key: unknown;
  readonly messages: Deque<HeldMessage>;
}

/** One message per key is out at a time. Keys are not hashed into buckets, so a slow one holds up no other. */
export class PartitionedBacklog implements Backlog {
  size = 0;
  private readonly partitions = new Map<unknown, Partition>();
  private readonly free = new Deque<Partition>();
  private readonly out = new Map<HeldMessage, Partition>();

  get ready(): boolean {
    return this.free.size > 0;
  }

  push(message: HeldMessage, key: unknown): void {
    let partition = this.partitions.get(key);
    if (partition === undefined) {
      this.partitions.set(key, (partition = { key, messages: new Deque() }));
      this.free.push(partition);
    }
    partition.messages.push(message);
    this.size++;
  }

  shift(): HeldMessage | undefined {
    const partition = this.free.shift();
    if (partition === undefined) return undefined;
    const message = partition.messages.shift()!;
    this.out.set(message, partition);
    this.size--;
    return message;
  }

  done(message: HeldMessage): void {
    const partition = this.out.get(message);
    if (partition === undefined) return;
    this.out.delete(message);
    if (partition.messages.size > 0) this.free.push(partition);
    else this.partitions.delete(partition.key);
  }

  /** Frees the keys that are out, so that what waits behind them can be taken. */
  unblock(): void {
    for (const message of this.out.keys()) this.done(message);
  }
}
