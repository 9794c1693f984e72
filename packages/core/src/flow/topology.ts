import type { Channel } from '../channel/channel.js';
import type { Controllable } from '../endpoint/gate.js';
import type { AnyChannelRef } from '../runtime/channel-ref.js';
import type { PollerDefinition } from '../runtime/poll-loop.js';
import type { GraphNode } from '../runtime/node.js';
import type { Runtime } from '../runtime/runtime.js';
import { InMemoryStore } from '../store/memory/in-memory-store.js';
import { ChannelRegistry } from './channel-registry.js';
import type { FlowDefinition } from './definition.js';
import { Paths } from './paths.js';
import type { CompilerPlugin } from './plugin.js';
import type { Edge, FlowUnit } from './unit.js';

/** Everything that a context has compiled: the one graph that runs, is checked and is drawn. */
export class Topology {
  readonly units = new Map<FlowDefinition, FlowUnit>();
  readonly steps = new Map<string, GraphNode>();
  readonly controllables = new Map<string, Controllable>();
  readonly channels: ChannelRegistry;
  /** Channels that were registered on their own, and so outlive any flow. */
  readonly pinned = new Set<Channel>();
  /** For the claim checks that are given no store. */
  readonly claimChecks = new InMemoryStore();
  unnamedFlows = 0;

  constructor(
    readonly runtime: Runtime,
    readonly plugins: readonly CompilerPlugin[],
    readonly defaultPoller: PollerDefinition | undefined,
  ) {
    runtime.channels = this.channels = new ChannelRegistry(runtime, (spec) => this.addQueue(spec));
    for (const channel of this.channels.all()) this.pin(channel);
  }

  private addQueue(spec: AnyChannelRef): Channel {
    const channel = this.channels.declare(spec, () => `channel#${this.pinned.size}`, []);
    this.channels.configure(channel);
    this.pin(channel);
    this.runtime.nodes.add(channel);
    void channel.start();
    return channel;
  }

  private pin(channel: Channel): void {
    this.pinned.add(channel);
    this.observe(channel);
    void channel.open();
  }

  get edges(): Edge[] {
    return [...this.units.values()].flatMap((unit) => unit.edges);
  }

  observe(node: GraphNode): void {
    if (this.plugins.length > 0) node.observers = this.plugins.flatMap((plugin) => plugin.observe?.(node.info) ?? []);
  }

  /** A flow, and those that nothing else needs once it has gone. */
  goingWith(leaving: FlowUnit): FlowUnit[] {
    const others = [...this.units.values()].filter((unit) => unit !== leaving);
    const needed = new Set(others.filter((unit) => unit.standsAlone));
    for (const unit of needed) for (const used of unit.uses) if (used !== leaving) needed.add(used);
    return [leaving, ...others.filter((unit) => !needed.has(unit))];
  }

  /** The channels that only these flows use. */
  channelsOnlyOf(units: readonly FlowUnit[]): Channel[] {
    const others = [...this.units.values()].filter((unit) => !units.includes(unit));
    const own = new Set(units.flatMap((unit) => [...unit.channels]));
    return [...own].filter(
      (channel) => !this.pinned.has(channel) && !others.some((unit) => unit.channels.has(channel)),
    );
  }

  /** Their channels stay known until they are removed from the registry too. */
  remove(units: readonly FlowUnit[]): void {
    for (const unit of units) {
      this.units.delete(unit.definition);
      for (const node of unit.nodes) {
        if (this.steps.get(node.id) !== node) continue;
        this.steps.delete(node.id);
        this.controllables.delete(node.id);
      }
    }
  }

  /** Notes that a step waits for what comes of these nodes. */
  markAwaited(starts: readonly GraphNode[]): void {
    if (starts.length > 0) for (const node of this.downstreamOf(starts)) node.awaited = true;
  }

  /** The nodes that messages can reach from these, nearest first. */
  downstreamOf(starts: readonly GraphNode[]): Set<GraphNode> {
    return new Paths(this.edges).from(starts);
  }
}
