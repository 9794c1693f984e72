import {
  context,
  isSpanContextValid,
  ROOT_CONTEXT,
  SpanStatusCode,
  trace,
  type Context,
  type Link,
  type Span,
  type Tracer,
} from '@opentelemetry/api';
import type { MessagingError } from '../message/errors.js';
import type { HeaderValues, MessageHeaders } from '../message/headers.js';
import type { Message } from '../message/message.js';
import type { Handoff } from '../message/receipt.js';
import { errorFields, maskPasswords } from '../runtime/logger.js';
import type { NodeInfo } from '../runtime/node.js';
import type { NodeObserver } from '../runtime/observer.js';
import { recordsOf, roleOf, type Role } from './conventions.js';
import type { Instruments } from './instruments.js';
import { readTrace, traceHeaders } from './trace-headers.js';

/** The SDK's default limit. */
const MAX_LINKS = 128;

/** One message's stay at a node. */
interface Visit {
  readonly span: Span | undefined;
  readonly began: number;
  errorType?: string;
  /** What the node still does for the message after it has let the sender go on. */
  work?: Promise<void>;
}

const keyOf = ({ id, traceparent }: MessageHeaders): string =>
  typeof traceparent === 'string' ? id + traceparent : id;

/**
 * Gives each message a span at one node, and counts and times it. The span goes on in the message's headers, so that
 * the trace survives whatever holds the message next.
 */
export class NodeTelemetry implements NodeObserver {
  private readonly role: Role;
  private readonly visits = new Map<string, Visit>();

  constructor(
    private readonly node: NodeInfo,
    private readonly tracer: Tracer | undefined,
    private readonly instruments: () => Instruments,
  ) {
    this.role = roleOf(node);
  }

  around(_payload: unknown, given: MessageHeaders, proceed: (headers: MessageHeaders) => Handoff): Handoff {
    const parent = this.parentOf(given);
    const span = this.startSpan(given, parent);
    const active = span === undefined ? parent : trace.setSpan(parent, span);
    const current = trace.getSpanContext(active);
    const headers =
      current && isSpanContextValid(current) ? { ...given, ...traceHeaders(current, 'tracestate' in given) } : given;
    const key = keyOf(headers);
    const visit: Visit = { span, began: performance.now() };
    this.visits.set(key, visit);
    this.instruments()[this.role.operation].count.add(1, this.role.attributes);

    const handoff = context.with(active, proceed, undefined, headers);
    const pending = visit.work ?? handoff;
    if (pending === undefined) this.finish(key, visit);
    else void pending.then(() => this.finish(key, visit));
    return handoff;
  }

  continues(headers: MessageHeaders, work: Promise<void>): void {
    const visit = this.visits.get(keyOf(headers));
    if (visit !== undefined) visit.work = work;
  }

  failed(error: MessagingError): void {
    if (error.code === 'STOPPED') return;
    const headers = error.failedMessage?.headers;
    const visit = headers && this.visits.get(keyOf(headers));
    if (visit !== undefined) visit.errorType = error.code;
    // A group that times out, or a record that cannot be decoded, has no open span, and so gets one of its own.
    const span = visit ? visit.span : this.startSpan(headers, headers ? this.parentOf(headers) : ROOT_CONTEXT);
    if (span === undefined) return;
    const { error: message, stack } = errorFields(error.cause ?? error);
    span.recordException({ name: nameOf(error.cause) ?? error.name, message, stack });
    span.setAttribute('error.type', error.code);
    span.setStatus({ code: SpanStatusCode.ERROR, message: maskPasswords(error.message) });
    if (visit === undefined) span.end();
  }

  /** A span can have one parent, which is the last member. The others are tied in by links. */
  gathered(members: readonly Message[]): HeaderValues | undefined {
    const links = linksTo(members.map(({ headers }) => headers));
    const last = links.at(-1)?.context;
    if (last === undefined) return undefined;
    const attributes = { ...this.role.attributes, 'messaging.batch.message_count': members.length };
    const parent = trace.setSpanContext(ROOT_CONTEXT, last);
    const span = this.tracer?.startSpan(`release ${this.node.id}`, { attributes, links }, parent);
    span?.end();
    const hasState = members.some(({ headers }) => 'tracestate' in headers);
    return traceHeaders(span?.spanContext() ?? last, hasState);
  }

  /**
   * The header counts first: behind a queue, the active context is that of whoever woke the consumer. For the same
   * reason a source never looks at it.
   */
  private parentOf(headers: MessageHeaders): Context {
    const isSource = this.node.kind === 'source';
    const active = isSource ? ROOT_CONTEXT : context.active();
    const carried = readTrace(headers, isSource);
    if (carried === undefined || carried.spanId === trace.getSpanContext(active)?.spanId) return active;
    return trace.setSpanContext(ROOT_CONTEXT, carried);
  }

  private startSpan(headers: MessageHeaders | undefined, parent: Context): Span | undefined {
    const { tracer, role } = this;
    if (tracer === undefined) return undefined;
    const attributes = headers ? role.attributesOf(headers) : role.attributes;
    const links = headers && this.node.kind === 'source' ? linksTo(recordsOf(headers)) : undefined;
    return tracer.startSpan(role.spanName(attributes), { kind: role.kind, attributes, links }, parent);
  }

  private finish(key: string, visit: Visit): void {
    const { span, began, errorType } = visit;
    const { operation, attributes } = this.role;
    if (this.visits.get(key) === visit) this.visits.delete(key);
    span?.end();
    const seconds = (performance.now() - began) / 1000;
    this.instruments()[operation].duration.record(
      seconds,
      errorType ? { ...attributes, 'error.type': errorType } : attributes,
    );
  }
}

/** To the last of the messages that are in a trace. */
function linksTo(members: readonly HeaderValues[]): Link[] {
  const found: Link[] = [];
  for (let index = members.length - 1; index >= 0 && found.length < MAX_LINKS; index--) {
    const member = readTrace(members[index]!, false);
    if (member !== undefined) found.push({ context: member });
  }
  return found.reverse();
}

function nameOf(thrown: unknown): string | undefined {
  const name = (thrown as { name?: unknown } | null | undefined)?.name;
  return typeof name === 'string' ? name : undefined;
}
