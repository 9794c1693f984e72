import type { MessageHeaders } from '../message/headers.js';
import type { MessageFunction } from '../message/message.js';
import type { Handoff, Receipt } from '../message/receipt.js';
import { isThenable } from '../util/awaitable.js';
import { advised } from './advice.js';
import { Endpoint, type EndpointSetup } from './endpoint.js';
import type { Callback, MessageHandler } from './handler.js';

/** A step that calls something for each message, under its advice, and then acts on the result. */
export abstract class CallingEndpoint extends Endpoint {
  protected handler: MessageHandler | undefined = undefined;
  /** The user's function, when nothing stands between it and the step. */
  private readonly plain: MessageFunction<unknown, unknown> | undefined;

  constructor(
    setup: EndpointSetup,
    private readonly callback?: Callback,
  ) {
    super(setup);
    const isPlain = typeof callback === 'function' && (setup.options.advice ?? []).length === 0;
    this.plain = isPlain ? (callback as MessageFunction<unknown, unknown>) : undefined;
  }

  protected abstract proceed(result: unknown, payload: unknown, headers: MessageHeaders, receipt: Receipt): Handoff;

  override get invokesAdvice(): boolean {
    return true;
  }

  override async open(): Promise<void> {
    if (typeof this.callback === 'object') this.handler = (await this.callback.open(this.host)) as MessageHandler;
  }

  accept(payload: unknown, headers: MessageHeaders, receipt: Receipt): Handoff {
    this.received++;
    const { plain } = this;
    let result: unknown;
    try {
      result = plain === undefined ? this.callAdvised(payload, headers, receipt) : plain(payload, headers);
      if (isThenable(result)) return this.proceedLater(result, payload, headers, receipt);
    } catch (thrown) {
      return this.fail(thrown, payload, headers, receipt);
    }
    return this.proceed(result, payload, headers, receipt);
  }

  protected call(payload: unknown, headers: MessageHeaders, receipt: Receipt): unknown {
    const { handler, callback } = this;
    if (handler !== undefined) return handler.handle(payload, headers, receipt.origin);
    return (callback as MessageFunction<unknown, unknown>)(payload, headers);
  }

  private callAdvised(payload: unknown, headers: MessageHeaders, receipt: Receipt): unknown {
    const { advice } = this.options;
    if (advice === undefined) return this.call(payload, headers, receipt);
    return advised(advice, this.host, payload, headers, () => this.call(payload, headers, receipt));
  }

  private proceedLater(
    result: PromiseLike<unknown>,
    payload: unknown,
    headers: MessageHeaders,
    receipt: Receipt,
  ): Handoff {
    return Promise.resolve(result).then(
      (value) => this.proceed(value, payload, headers, receipt),
      (thrown) => this.fail(thrown, payload, headers, receipt),
    );
  }
}
