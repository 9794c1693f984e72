import type { MessageHeaders } from '../../message/headers.js';
import type { Handoff, Receipt, Stage } from '../../message/receipt.js';
import { CallingEndpoint } from '../calling-endpoint.js';
import { isHandlerSpec, uncalledFactory } from '../handler.js';
import type { Gatherer } from './sequence-receipt.js';
import { Split } from './split.js';

export interface SplitterOptions {
  readonly applySequence?: boolean;
  readonly lookahead?: boolean;
  readonly delimiters?: string;
}

export class Splitter extends CallingEndpoint {
  splitting: SplitterOptions = {};
  discard: Stage | undefined = undefined;
  /** The steps downstream that gather the parts, the furthest first. */
  readonly gatherers: Gatherer[] = [];
  /** Whether a store or broker lies on the way to them, so that they must go by count. */
  counted = false;

  protected proceed(parts: unknown, payload: unknown, headers: MessageHeaders, receipt: Receipt): Handoff {
    if (parts === undefined && this.gatherers.length === 0) return this.end(payload, headers, receipt);
    if (!Array.isArray(parts) && isHandlerSpec(parts)) return this.fail(uncalledFactory(), payload, headers, receipt);
    return new Split(this, payload, headers, receipt).run(
      typeof parts === 'string' ? this.tokens(parts) : (parts ?? []),
    );
  }

  private tokens(text: string): string[] {
    let tokens = [text];
    if (this.splitting.delimiters === undefined) return tokens;
    for (const delimiter of this.splitting.delimiters) tokens = tokens.flatMap((token) => token.split(delimiter));
    return tokens.filter((token) => token !== '');
  }
}
