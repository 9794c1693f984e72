import type { MessageHeaders } from '../../message/headers.js';
import { HeldMessage } from '../../message/held-message.js';
import type { Message } from '../../message/message.js';
import { Receipt, type Handoff, type Origin, type Outcome } from '../../message/receipt.js';
import type { Activity } from '../../runtime/activity.js';
import type { Replies } from '../../runtime/replies.js';

/**
 * The receipt of what comes of several messages at once. It speaks for all the members that are held in memory.
 * Members from a durable store have no receipts, and their replies go by header.
 */
export class GroupReceipt extends Receipt {
  constructor(
    private readonly members: readonly Message[],
    private readonly replies: Replies,
    private readonly onSettled: (outcome: Outcome) => Handoff,
  ) {
    super(sharedReceipt(members));
  }

  override get origin(): Origin {
    if (this.parent !== undefined) return this.parent.origin;
    const origins = this.receipts.map((receipt) => receipt.origin);
    const agreed = <K extends keyof Origin>(key: K): Origin[K] | undefined =>
      origins.every((origin) => origin[key] === origins[0]![key]) ? origins[0]?.[key] : undefined;
    return (this.mergedOrigin ??= {
      tracked: origins.length === 0 || origins.some((origin) => origin.tracked),
      repeatable: origins.length === 0 || origins.some((origin) => origin.repeatable),
      errorChannel: agreed('errorChannel'),
      attachment: agreed('attachment'),
    });
  }

  override reply(payload: unknown, headers: MessageHeaders): boolean {
    if (this.parent !== undefined) return this.parent.reply(payload, headers);
    let taken = false;
    for (const member of this.members) {
      taken = replyTo(member, payload, headers, this.replies) || taken;
    }
    return taken;
  }

  override endedAt(step: string, failed?: boolean): void {
    if (this.parent !== undefined) return this.parent.endedAt(step, failed);
    for (const receipt of this.receipts) receipt.endedAt(step, failed);
  }

  override stored(): void {
    for (const receipt of this.receipts) receipt.stored();
  }

  override arriveAt(gatherer: object): Receipt | undefined {
    if (this.parent !== undefined) return this.parent.arriveAt(gatherer);
    return this.receipts.map((receipt) => receipt.arriveAt(gatherer)).at(-1);
  }

  protected override settle(): Handoff {
    const handoff = this.onSettled(this.failures);
    return this.parent === undefined ? handoff : this.parent.releaseAfter(handoff);
  }

  private mergedOrigin: Origin | undefined = undefined;
  private distinct: readonly Receipt[] | undefined = undefined;

  private get receipts(): readonly Receipt[] {
    return (this.distinct ??= [
      ...new Set(this.members.flatMap((member) => (member instanceof HeldMessage ? member.receipts : []))),
    ]);
  }
}

function replyTo(member: Message, payload: unknown, headers: MessageHeaders, replies: Replies): boolean {
  if (!(member instanceof HeldMessage)) return replies.deliver(payload, headers, member.headers.replyChannel);
  return member.receipts.reduce((taken, receipt) => receipt.reply(payload, headers) || taken, false);
}

/** The one receipt that all the members hold, as the parts of one message do. */
function sharedReceipt(members: readonly Message[]): Receipt | undefined {
  let shared: Receipt | undefined;
  for (const member of members) {
    if (!(member instanceof HeldMessage) || member.isRepeated || member.receipt !== (shared ??= member.receipt))
      return undefined;
  }
  return shared;
}

/** Gives up the holds of those members that are in memory. */
export function concludeMembers(members: readonly Message[], outcome: Outcome, activity: Activity): void {
  for (const member of members) {
    if (!(member instanceof HeldMessage)) continue;
    if (!member.isRepeated) void activity.track(member.receipt.conclude(outcome));
    else for (const receipt of member.receipts) void activity.track(receipt.conclude(outcome));
  }
}

/** One member on its own way out of a group. It shares the group's fate, and keeps its own requester. */
export class MemberReceipt extends Receipt {
  constructor(
    group: Receipt,
    private readonly member: Message,
    private readonly replies: Replies,
  ) {
    super(group);
  }

  override reply(payload: unknown, headers: MessageHeaders): boolean {
    return replyTo(this.member, payload, headers, this.replies);
  }

  override arriveAt(gatherer: object): Receipt | undefined {
    return this.member instanceof HeldMessage ? this.member.receipt.arriveAt(gatherer) : super.arriveAt(gatherer);
  }
}
