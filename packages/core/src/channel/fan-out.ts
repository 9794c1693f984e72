import type { MessageHeaders } from '../message/headers.js';
import { derivedId } from '../message/ids.js';
import { SequenceHeaders } from '../message/sequence.js';
import { branch, inTurn, WatchedReceipt, type Handoff, type Receipt, type Stage } from '../message/receipt.js';
import { maskPasswords } from '../runtime/logger.js';
import type { GraphNode } from '../runtime/node.js';

export interface FanOutOptions {
  readonly applySequence?: boolean;
  readonly ignoreFailures?: boolean;
}

/** One of the places that a message is copied to. `position` gives the copy an id that a redelivery repeats. */
export interface Recipient extends Stage {
  readonly position: number | string;
}

/** Sends a copy to each recipient in turn. A failure that nothing handles skips the rest. */
export function fanOut(
  node: GraphNode,
  options: FanOutOptions,
  recipients: readonly Recipient[],
  payload: unknown,
  headers: MessageHeaders,
  receipt: Receipt,
): Handoff {
  const sequence = options.applySequence ? new SequenceHeaders(headers) : undefined;
  const earlierFailures = receipt.failures?.length;
  return inTurn(recipients, (recipient, index) => {
    if (receipt.failures?.length !== earlierFailures) return undefined;
    node.sent++;
    const copy = { ...(sequence?.part(index + 1, recipients.length) ?? headers), id: copyId(headers, recipient) };
    if (!options.ignoreFailures) return recipient.accept(payload, copy, receipt);
    return branch(recipient, payload, copy, forgiving(node, receipt));
  });
}

export function copyId(headers: MessageHeaders, recipient: Recipient): string {
  return derivedId(headers.id, `:${recipient.position}`);
}

function forgiving({ runtime }: GraphNode, receipt: Receipt): Receipt {
  return new WatchedReceipt(receipt, (failures = []) => {
    const unfinished = failures.filter((failure) => failure.code === 'STOPPED');
    for (const failure of failures) {
      if (failure.code !== 'STOPPED')
        runtime.logger.warn({ step: failure.step }, `Ignored: ${maskPasswords(failure.message)}`);
      runtime.failures.report(failure, 'handled');
    }
    return receipt.conclude(unfinished);
  });
}
