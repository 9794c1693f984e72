import { randomUUID } from 'node:crypto';
import type { MessageHeaders } from '../message/headers.js';

const PREFIX = 'reply:';

export interface Requester {
  reply(payload: unknown, headers: MessageHeaders): boolean;
}

/** Lets a reply find its requester by header, after a store or broker has parted the message from its receipt. */
export class Replies {
  /** Whether any step parts messages from their receipts. Until one does, requests need no address. */
  byHeader = false;
  private readonly prefix = `${PREFIX}${randomUUID()}:`;
  private readonly waiting = new Map<string, Requester>();
  private issued = 0;

  newAddress(): string {
    return this.prefix + this.issued++;
  }

  register(address: string, requester: Requester): void {
    this.waiting.set(address, requester);
  }

  unregister(address: string): void {
    this.waiting.delete(address);
  }

  deliver(payload: unknown, headers: MessageHeaders, address = headers.replyChannel): boolean {
    if (typeof address !== 'string') return false;
    return this.waiting.get(address)?.reply(payload, headers) ?? false;
  }
}

/** The address of the caller or step that waits for this message's reply, if one does by header. */
export function replyAddressOf({ replyChannel }: MessageHeaders): string | undefined {
  return typeof replyChannel === 'string' && isReplyAddress(replyChannel) ? replyChannel : undefined;
}

/** Whether a `replyChannel` header stands for a waiting caller, and not for a channel. */
export function isReplyAddress(name: string): boolean {
  return name.startsWith(PREFIX);
}
