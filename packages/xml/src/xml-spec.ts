import type { Awaitable, MessageHeaders, ValueOrFunction } from '@sluice/core';
import { check, evaluate, HandlerSpec, type AdapterHost, type MessageHandler } from '@sluice/core/adapter';
import type { Node } from 'slimdom';
import { nodeOf, type Reading, type XmlPayload } from './document.js';
import { XmlError } from './errors.js';
import { DEFAULT_LIMITS } from './limits.js';

/** The value of an XPath variable or an XSLT parameter. With `undefined` or `null` there is none. */
export type XmlValue = string | number | boolean | null | undefined;

export type Bindings = Readonly<Record<string, ValueOrFunction<XmlPayload, XmlValue>>>;
export type Values = Readonly<Record<string, unknown>>;
export type Work<In, Out> = (payload: In, headers: MessageHeaders) => Awaitable<Out>;

/** The options of every XML step: how it reads a document, and how much of one it takes. */
export abstract class XmlSpec<Out, S extends object = object, In extends XmlPayload = XmlPayload> extends HandlerSpec<
  In,
  Out,
  S & Reading
> {
  constructor(settings: S) {
    super({ ...DEFAULT_LIMITS, ...settings });
  }

  /** The most bytes in a document. The default is 10 MiB. */
  maxSize(bytes: number): this {
    return this.reading({ maxSize: check.count('maxSize', bytes) });
  }

  /** How deep elements may nest. The default is 256. */
  maxDepth(depth: number): this {
    return this.reading({ maxDepth: check.count('maxDepth', depth) });
  }

  /** The most characters that a DTD's entities, or its attribute defaults, may add. The default is 1,000,000. */
  maxEntityExpansion(characters: number): this {
    return this.reading({ maxEntityExpansion: check.count('maxEntityExpansion', characters, 0) });
  }

  /** The encoding of bytes that have no byte-order mark, whatever the document declares. */
  charset(charset: string): this {
    return this.reading({ charset: new TextDecoder(check.text('charset', charset)).encoding });
  }

  /** Called by the context as it starts. */
  async open(host: AdapterHost): Promise<MessageHandler<In, Out>> {
    const work = await this.prepare(host);
    return {
      handle(payload, headers) {
        try {
          const result = work(payload, headers);
          return result instanceof Promise ? result.catch((thrown) => blameFile(thrown, headers)) : result;
        } catch (thrown) {
          return blameFile(thrown, headers);
        }
      },
    };
  }

  /** Compiles what the step needs, and gives what it does with each message. */
  protected abstract prepare(host: AdapterHost): Awaitable<Work<In, Out>>;

  /** A payload as a node, within this step's limits. */
  protected read(payload: XmlPayload): Node {
    return nodeOf(payload, this.settings);
  }

  private reading(changes: Partial<Reading>): this {
    return this.with(changes as Partial<S & Reading>);
  }
}

function blameFile(thrown: unknown, { file_name: file }: MessageHeaders): never {
  if (thrown instanceof XmlError && typeof file === 'string')
    thrown.message = `${file}${thrown.line === undefined ? ':' : ','} ${thrown.message}`;
  throw thrown;
}

/** Makes work that is given the bindings' values for each message. It makes no promise unless one of them does. */
export function withValues<Out>(
  bindings: Bindings,
  work: (payload: XmlPayload, values: Values, headers: MessageHeaders) => Out,
): Work<XmlPayload, Out> {
  const entries = Object.entries(bindings);
  return (payload, headers) => {
    const run = (values: readonly unknown[]): Out =>
      work(payload, Object.fromEntries(entries.map(([name], index) => [name, values[index] ?? null])), headers);
    const values = entries.map(([, source]) => evaluate(source, payload, headers));
    return values.some((value) => typeof value === 'object' && value !== null)
      ? Promise.all(values).then(run)
      : run(values);
  };
}
