import { Subscription, type Channel } from '../channel/channel.js';
import { advisedEntry, type Endpoint, type EndpointOptions, type EndpointSetup } from '../endpoint/endpoint.js';
import { FlowEnd } from '../endpoint/flow-end.js';
import { Gate } from '../endpoint/gate.js';
import type { Callback } from '../endpoint/handler.js';
import { IdempotentReceiver } from '../endpoint/idempotent-receiver.js';
import type { Stage } from '../message/receipt.js';
import type { AnyChannelRef } from '../runtime/channel-ref.js';
import { lacksId } from '../runtime/host.js';
import { Link, UNWIRED } from '../runtime/link.js';
import type { GraphNode, NodeInfo } from '../runtime/node.js';
import { observed } from '../runtime/observer.js';
import { guarded, STEPS_PER_GUARD } from '../runtime/stack-guard.js';
import type { FlowDefinition, Step, StepKinds, Steps } from './definition.js';
import type { Checks, Outlet, Region } from './region.js';
import { SideRegion } from './side-region.js';
import type { Topology } from './topology.js';
import type { EdgeKind, FlowUnit } from './unit.js';

/** A way out of what has been wired so far, that the next step will be joined to. */
export interface Tail {
  readonly from: GraphNode;
  /** Its `next` is where the messages go. A subscription takes effect only if something is joined to it. */
  readonly outlet: Outlet & { readonly sent: number };
  /** The splits that are open on this path, outermost first. */
  readonly regions: readonly Region[];
  readonly kind?: EdgeKind;
  readonly label?: string;
  /** Whether a result that nobody wants may be dropped here. */
  readonly mayDrop?: boolean;
  /** The step that has put the flow's channel here. */
  readonly step?: object;
  onJoined?(): void;
}

/** What the flows that are compiled together share. */
export interface Compilation extends Checks {
  readonly topology: Topology;
  /** Whether the context is already running. */
  readonly live: boolean;

  include(flow: FlowDefinition): FlowUnit;
  channel(unit: FlowUnit, ref: AnyChannelRef): Channel;
}

export type StepCompiler<K extends keyof StepKinds> = (step: Step<K>, tails: readonly Tail[], wiring: Wiring) => Tail[];
export type StepCompilers<K extends keyof StepKinds = keyof StepKinds> = { readonly [Kind in K]: StepCompiler<Kind> };

/** Joins one flow's steps together, front to back. */
export class Wiring {
  private added = 0;

  constructor(
    readonly compilation: Compilation,
    readonly unit: FlowUnit,
    private readonly compilers: StepCompilers,
  ) {}

  chain(steps: Steps, from: readonly Tail[]): Tail[] {
    let tails = [...from];
    for (const step of steps) {
      if (tails.length === 0) {
        this.fault(
          `No message can reach the ${step.kind}() step of '${this.unit.name}': every way before it ends in a channel. Use sub-flows, which rejoin.`,
        );
        break;
      }
      tails = (this.compilers[step.kind] as StepCompiler<typeof step.kind>)(step, tails, this);
    }
    return tails;
  }

  /** Ends the flow at these tails. One that is a channel's is left for others to read. */
  end(tails: readonly Tail[]): void {
    for (const { from, outlet, mayDrop = false } of tails)
      if (!(outlet instanceof Subscription)) outlet.next = new FlowEnd(from, mayDrop);
  }

  /** Makes an endpoint, and joins the tails to it. */
  add<E extends Endpoint>(
    type: string,
    given: EndpointOptions,
    tails: readonly Tail[],
    create: (setup: EndpointSetup) => E,
  ): E {
    const { topology } = this.compilation;
    const around = given.advice?.filter((advice) => advice.idempotency === undefined) ?? [];
    const options = { ...given, advice: around.length > 0 ? around : undefined };
    const endpoint = create({ info: this.infoOf('endpoint', type, options), runtime: topology.runtime, options });
    this.adopt(endpoint, options);
    const inner = around.length > 0 && !endpoint.invokesAdvice ? advisedEntry(endpoint, around) : endpoint;
    let entry = this.deduplicated(endpoint, observed(inner, endpoint.observers), given);
    if (options.id !== undefined || options.autoStartup === false) entry = this.gated(endpoint, entry, tails);
    if (options.poller !== undefined) this.pace(endpoint, tails);
    if (++this.added % STEPS_PER_GUARD === 0) entry = onFreshStack(entry);
    this.join(tails, endpoint, entry);
    return endpoint;
  }

  join(tails: readonly Tail[], to: GraphNode, entry: Stage): void {
    const { unit } = this;
    for (const tail of tails) {
      const { from, outlet, kind = 'flow', label } = tail;
      outlet.next = entry;
      if (outlet instanceof Subscription) {
        unit.subscriptions.push(outlet);
        if (tail.step !== undefined) unit.channelReaders.add(tail.step);
        if (outlet.channel.dispatcher === UNWIRED) outlet.channel.activity = unit.activity;
        // Undeploying waits for the calls that senders have made into the flow.
        if (this.compilation.live)
          outlet.next = { accept: (...message) => unit.activity.track(entry.accept(...message)) };
      }
      unit.edges.push({ from, to, kind, label, outlet, count: () => outlet.sent });
      tail.onJoined?.();
    }
  }

  outletOf(node: GraphNode & { next: Stage }, regions: readonly Region[]): Tail {
    return { from: node, outlet: node, regions };
  }

  readerOf(channel: Channel, regions: readonly Region[]): Tail {
    return { from: channel, outlet: new Subscription(channel), regions };
  }

  /** Wires a branch that leaves the main way for good. */
  side(from: GraphNode, kind: EdgeKind, steps: Steps, within: readonly Region[] = []): Link {
    const link = new Link();
    this.end(this.chain(steps, [{ from, outlet: link, regions: this.sideRegions(within, link), kind }]));
    return link;
  }

  /** The regions that are open at the start of a side branch. */
  sideRegions(within: readonly Region[], entrance: Outlet): Region[] {
    return within.slice(-1).map((main) => new SideRegion(main, entrance, this.compilation));
  }

  /** Includes a flow that this one sends to. */
  use(flow: FlowDefinition): FlowUnit {
    const used = this.compilation.include(flow);
    this.unit.uses.add(used);
    return used;
  }

  /** Wires a branch whose result is a reply. If it ends in a channel of its own, the reply comes from beyond that. */
  request<L extends Link>(from: GraphNode, steps: Steps, link: L): L {
    const tails = this.chain(steps, [{ from, outlet: link, regions: [], kind: 'request' }]);
    const isPrivate = (tail: Tail): boolean =>
      tail.outlet instanceof Subscription && this.compilation.topology.channels.isAnonymous(tail.outlet.channel);
    this.end(
      tails.flatMap((tail) =>
        isPrivate(tail) && !tail.onJoined ? this.chain([{ kind: 'bridge', options: {} }], [tail]) : [tail],
      ),
    );
    return link;
  }

  channel(ref: AnyChannelRef): Channel {
    return this.compilation.channel(this.unit, ref);
  }

  /** A step's callback, unless a plugin replaces it. */
  callbackOf(info: NodeInfo, own: Callback): Callback {
    return (
      this.compilation.topology.plugins
        .map((plugin) => plugin.replaceHandler?.(info))
        .find((given) => given !== undefined) ?? own
    );
  }

  fault(text: string): void {
    this.compilation.faults.push(text);
  }

  infoOf(kind: NodeInfo['kind'], type: string, { id }: EndpointOptions): NodeInfo {
    return { id: id ?? this.unit.nextId(type), kind, type, flow: this.unit.name };
  }

  /** Makes a node part of the flow. */
  adopt(node: GraphNode, { errorChannel }: EndpointOptions): void {
    const { topology } = this.compilation;
    if (topology.steps.has(node.id))
      this.fault(
        `Two steps have the id '${node.id}'. Give each its own. To share a sub-flow that has ids, start it from a channel.`,
      );
    else topology.steps.set(node.id, node);
    node.activity = this.unit.activity;
    topology.observe(node);
    this.unit.nodes.push(node);
    if (errorChannel === undefined) return;
    const channel = (node.errorChannel = this.channel(errorChannel));
    this.unit.edges.push({ from: node, to: channel, kind: 'error', label: undefined, count: () => node.diverted });
  }

  requireId(node: GraphNode, { id }: EndpointOptions, store: { readonly durable: boolean } | undefined): void {
    if (store?.durable && id === undefined) this.fault(lacksId(node.id));
  }

  private deduplicated(endpoint: Endpoint, inner: Stage, options: EndpointOptions): Stage {
    return (options.advice ?? []).reduceRight<Stage>((entry, { idempotency }) => {
      if (idempotency === undefined) return entry;
      const receiver = new IdempotentReceiver(endpoint, entry, idempotency);
      const { discardChannel: target, metadataStore } = idempotency;
      if (target !== undefined)
        receiver.discard = this.side(endpoint, 'discard', [{ kind: 'to', target, options: {} }]);
      this.requireId(endpoint, options, metadataStore);
      this.unit.openers.push(() => receiver.open());
      return receiver;
    }, inner);
  }

  private gated(endpoint: Endpoint, inner: Stage, tails: readonly Tail[]): Stage {
    const gate = new Gate(endpoint, inner);
    for (const { outlet } of tails) if (outlet instanceof Subscription) gate.guard(outlet);
    if (this.compilation.topology.steps.get(endpoint.id) === endpoint)
      this.compilation.topology.controllables.set(endpoint.id, gate);
    return gate;
  }

  private pace(endpoint: Endpoint, tails: readonly Tail[]): void {
    const { poller } = endpoint.options;
    if (poller?.transaction !== undefined)
      this.fault(`'${endpoint.id}' has a transactional poller, which only a source can have. Use an advice.`);
    for (const { outlet } of tails) if (outlet instanceof Subscription) outlet.poller = poller;
    this.compilation.finalizers.push(() => {
      if (
        tails.every(({ outlet }) => outlet instanceof Subscription && outlet.channel.dispatcher.receive !== undefined)
      )
        return;
      this.fault(`'${endpoint.id}' has a poller and no queue to poll. Put a queue channel in front of it.`);
    });
  }
}

function onFreshStack(stage: Stage): Stage {
  return { accept: (payload, headers, receipt) => guarded(stage, payload, headers, receipt) };
}
