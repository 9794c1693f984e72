import type { Channel } from '../channel/channel.js';
import type { FlowDefinition } from '../flow/definition.js';
import type { Topology } from '../flow/topology.js';
import { Attributed, failureOf, Fault, MessagingError } from '../message/errors.js';
import { BasicHeaders, type HeaderValues, type MessageHeaders } from '../message/headers.js';
import { newId } from '../message/ids.js';
import { GenericMessage, type Message } from '../message/message.js';
import { branch, Receipt, type Handoff, type Origin } from '../message/receipt.js';
import type { AnyChannelRef } from '../runtime/channel-ref.js';
import { DEFAULT_REPLY_TIMEOUT, Request, Withdrawn, type Answer } from '../runtime/request.js';
import type { Runtime } from '../runtime/runtime.js';
import { check, checkObject, kindOf } from '../util/check.js';
import type { ContextState } from './health.js';
import { WithdrawableOrigin } from './withdrawal.js';

/** What every send call takes. */
export interface SendOptions {
  /** Headers for the message. An `id` among them is ignored. */
  readonly headers?: HeaderValues;
  /** The message's id. Send the same one again, and stateful steps know it for a repeat. */
  readonly id?: string;
  /** Until the call resolves, withdraws a message that waits for room in a queue, and ends any waiting for a result. */
  readonly signal?: AbortSignal;
}

/** What `sendAndReceive` takes. */
export interface RequestOptions extends SendOptions {
  /** Milliseconds from the call. The default is 30,000. */
  readonly timeout?: number;
}

export type Target =
  AnyChannelRef | { readonly definition: FlowDefinition | object; readonly name?: string | undefined };
type Options = (RequestOptions & { readonly errorChannel?: AnyChannelRef }) | undefined;

const UNTRACKED: Origin = { tracked: false, repeatable: false };
const TRACKED: Origin = { tracked: true, repeatable: false };

/** Carries the application's own calls into the graph, and their outcomes back. */
export class Messenger {
  private readonly runtime: Runtime;

  constructor(
    private readonly topology: Topology,
    private readonly state: () => ContextState,
  ) {
    this.runtime = topology.runtime;
  }

  async send(to: Target, payload: unknown, options: Options): Promise<void> {
    const channel = this.channelOf(to);
    const message = this.messageOf(payload, options);
    const receipt = new CallerReceipt(this.runtime, this.originOf(UNTRACKED, options));
    const handoff = this.runtime.activity.track(branch(channel, message.payload, message.headers, receipt));
    try {
      if (handoff !== undefined) await this.interruptible(handoff, channel, message, undefined);
    } finally {
      WithdrawableOrigin.endCall(receipt.origin);
    }
    if (receipt.failures !== undefined) throw rejection(receipt.failures[0]!, options);
  }

  async sendAndWait(to: Target, payload: unknown, options: Options): Promise<void> {
    const channel = this.channelOf(to);
    const message = this.messageOf(payload, options);
    const receipt = new CallerReceipt(this.runtime, this.originOf(TRACKED, options));
    void this.runtime.activity.track(branch(channel, message.payload, message.headers, receipt));
    if (!receipt.settled) {
      const settled = new Promise((resolve) => receipt.whenSettled(resolve));
      await this.interruptible(settled, channel, message, options?.signal);
    }
    WithdrawableOrigin.endCall(receipt.origin);
    if (receipt.failures !== undefined) throw rejection(receipt.failures[0]!, options);
  }

  sendAndReceive(to: Target, payload: unknown, options: Options): Promise<unknown> {
    try {
      const channel = this.channelOf(to);
      const timeout =
        options?.timeout === undefined ? DEFAULT_REPLY_TIMEOUT : check.duration('timeout', options.timeout);
      const now = this.runtime.clock.now();
      const message = this.messageOf(payload, options, now);
      const request = new Request(this.runtime, this.originOf(TRACKED, options));
      const answer = request.ask(channel, message.payload, message.headers, this.runtime.activity, timeout, now);
      const conclude = (given: Answer): unknown => {
        WithdrawableOrigin.endCall(request.origin);
        return replyOf(given, request, channel, message, options);
      };
      return answer instanceof Promise ? answer.then(conclude) : Promise.resolve(conclude(answer));
    } catch (error) {
      return Promise.reject(error as Error);
    }
  }

  async receive(from: Target, timeout: number): Promise<Message | undefined> {
    const channel = this.channelOf(from, 'stopping');
    if (channel.dispatcher.receive === undefined) {
      throw new TypeError(
        `'${channel.id}' is a ${channel.info.type} channel, and holds no messages to receive. Make it a queue.`,
      );
    }
    return channel.dispatcher.receive(timeout);
  }

  private channelOf(to: Target, alsoWhile?: ContextState): Channel {
    const state = this.state();
    if (state !== 'running' && state !== alsoWhile) {
      const text =
        state === 'new' || state === 'starting'
          ? 'has not started. Await context.start() first.'
          : `is ${state}, and takes no new messages.`;
      throw new MessagingError(`The context ${text}`, { step: 'context', code: 'STOPPED' });
    }
    if (typeof to !== 'string' && (typeof to !== 'object' || to === null || !('definition' in to))) {
      const hint = typeof (to as { get?: unknown } | null)?.get === 'function' ? ' End the flow with .get().' : '';
      throw new TypeError(`Expected a flow, a channel or a channel's name, but got ${kindOf(to)}.${hint}`);
    }
    const unit = typeof to === 'string' ? undefined : this.topology.units.get(to.definition as FlowDefinition);
    return unit?.input ?? this.lookUp(to);
  }

  private lookUp(to: string | Extract<Target, { definition: object }>): Channel {
    const { channels, units } = this.topology;
    const refuse = (text: string): never => {
      throw new MessagingError(`The call ${text}`, { step: 'context', code: 'UNROUTABLE' });
    };
    if (typeof to !== 'string' && 'steps' in to.definition) {
      return refuse(
        units.has(to.definition)
          ? 'names a flow that starts from a source. Send to one of its channels.'
          : 'names a flow that is not registered. Register or deploy it first.',
      );
    }
    const ref = to as AnyChannelRef;
    const channel = channels.find(ref) ?? [...units.values()].find(({ name }) => name === to)?.input;
    if (channel?.leaving) return refuse(`names the channel '${channel.id}', whose flow is being undeployed.`);
    return channel ?? refuse(channels.describeMissing(ref));
  }

  private messageOf(payload: unknown, options: Options, timestamp = this.runtime.clock.now()): Message {
    if (payload === undefined) throw new TypeError('A payload cannot be undefined. Use null for an empty one.');
    const given = payload instanceof GenericMessage ? payload : undefined;
    if (options === undefined) return given ?? new GenericMessage(payload, new BasicHeaders(newId(), timestamp));
    checkSendOptions(options);
    const id = options.id === undefined ? (given?.headers.id ?? newId()) : check.text('id', options.id);
    const headers: MessageHeaders = {
      ...given?.headers,
      ...options.headers,
      id,
      timestamp: given?.headers.timestamp ?? timestamp,
    };
    return new GenericMessage(given === undefined ? payload : given.payload, headers);
  }

  private originOf(plain: Origin, options: Options): Origin {
    if (options === undefined) return plain;
    const errorChannel = options.errorChannel === undefined ? undefined : this.channelOf(options.errorChannel).id;
    const origin = { tracked: plain.tracked, repeatable: options.id !== undefined, errorChannel };
    return options.signal === undefined ? origin : new WithdrawableOrigin(origin, options.signal);
  }

  /** Waits, but not past the end of the context. */
  private interruptible(
    wait: Promise<unknown>,
    channel: Channel,
    message: Message,
    signal: AbortSignal | undefined,
  ): Promise<void> {
    const { scheduler } = this.runtime;
    return new Promise((resolve, reject) => {
      const finish = (error?: unknown): void => {
        scheduler.cancel(timer);
        signal?.removeEventListener('abort', onAbort);
        if (error === undefined) resolve();
        else reject(error as Error);
      };
      const onAbort = (): void => finish(signal?.reason);
      const onClose = (): void =>
        finish(
          failureOf(new Fault('STOPPED', 'was still at work on the message when the context stopped.'), channel.id, [
            message,
          ]),
        );
      const timer = scheduler.after(Infinity, onClose, onClose);
      signal?.addEventListener('abort', onAbort);
      void wait.then(() => finish());
    });
  }
}

class CallerReceipt extends Receipt {
  settled = false;

  constructor(
    private readonly runtime: Runtime,
    private readonly ownOrigin: Origin,
  ) {
    super();
  }

  override get origin(): Origin {
    return this.ownOrigin;
  }

  protected override settle(): Handoff {
    this.settled = true;
    return void this.runtime.failures.reportAll(this.failures, 'unhandled');
  }
}

/** A message that its sender withdrew fails with the sender's own reason. */
function rejection(error: MessagingError, options: Options): unknown {
  return error.code === 'STOPPED' && options?.signal?.aborted ? options.signal.reason : error;
}

function replyOf(answer: Answer, request: Request, channel: Channel, message: Message, options: Options): unknown {
  if (answer instanceof Withdrawn) throw answer.reason;
  if (answer instanceof Attributed) throw rejection(answer.failure, options);
  if (answer instanceof Error) throw failureOf(answer, channel.id, [message]);
  if (answer !== undefined) return answer.payload;
  const fault = new Fault(
    'NO_REPLY',
    'ended the message with no reply. Use send() or sendAndWait() if none is expected.',
  );
  throw failureOf(fault, request.lastStep ?? channel.id, [message]);
}

function checkSendOptions(options: SendOptions): void {
  const { signal, headers } = checkObject("A call's options", options);
  if (signal !== undefined && typeof signal?.throwIfAborted !== 'function')
    throw new TypeError(`signal must be an AbortSignal, but got ${kindOf(signal)}.`);
  for (const name of ['replyChannel', 'errorChannel'] as const)
    if (headers?.[name] !== undefined) check.text(`The ${name} header, a channel's name,`, headers[name]);
  signal?.throwIfAborted();
}
