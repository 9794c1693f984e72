import type { Message } from '../../message/message.js';

/** The messages that share a correlation key. */
export interface MessageGroup<P = unknown, K = unknown> {
  /** The correlation key. */
  readonly key: K;
  /** How many messages it has. */
  readonly size: number;
  /** Their payloads: in order of arrival while the group is open, and after a split in sequence order at its release. */
  readonly payloads: P[];
  /** The messages, in the same order. */
  readonly messages: readonly Message<P>[];
}

export class GroupView implements MessageGroup {
  readonly payloads: unknown[];

  constructor(
    readonly key: unknown,
    readonly messages: Message[],
  ) {
    this.payloads = messages.map((message) => message.payload);
  }

  get size(): number {
    return this.messages.length;
  }

  add(message: Message): void {
    this.messages.push(message);
    this.payloads.push(message.payload);
  }
}

/** Marks a member that only stands for a part that was filtered out, so that its group can go by count. */
export const SKIPPED_HEADER = 'sequenceSkipped';

export function isSkipped(message: Message): boolean {
  return message.headers[SKIPPED_HEADER] === true;
}
