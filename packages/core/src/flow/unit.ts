import type { Channel, Subscription } from '../channel/channel.js';
import { Activity } from '../runtime/activity.js';
import type { GraphNode } from '../runtime/node.js';
import type { Awaitable } from '../util/awaitable.js';
import type { FlowDefinition } from './definition.js';
import type { Outlet } from './region.js';

/** How messages pass along an edge. */
export type EdgeKind = 'flow' | 'discard' | 'error' | 'tap' | 'request';

export interface Edge {
  readonly from: GraphNode;
  readonly to: GraphNode;
  readonly kind: EdgeKind;
  readonly label: string | undefined;
  /** Where `from` sends along it, if that can be changed. */
  readonly outlet?: Outlet;
  /** Whether a message gets a new id here. */
  renames?: boolean;
  count(): number;
}

/** What one flow has been compiled into. */
export class FlowUnit {
  /** Its source and steps, in the order of the definition. */
  readonly nodes: GraphNode[] = [];
  readonly edges: Edge[] = [];
  /** The channels that it names, which it may share with other flows. */
  readonly channels = new Set<Channel>();
  readonly subscriptions: Subscription[] = [];
  /** The steps that name a channel from which the flow goes on. */
  readonly channelReaders = new Set<object>();
  /** What must be opened beside the nodes. */
  readonly openers: (() => Awaitable<void>)[] = [];
  /** The flows that it sends to with `to`. */
  readonly uses = new Set<FlowUnit>();
  /** Whether it was registered or deployed itself, and is not only there for a flow that uses it. */
  standsAlone = false;
  readonly activity: Activity;
  /** Where a message that is sent to the flow goes. A flow with a source has none. */
  input: Channel | undefined;
  private readonly counts = new Map<string, number>();

  constructor(
    readonly name: string,
    readonly definition: FlowDefinition,
    parent: Activity,
  ) {
    this.activity = new Activity(parent);
  }

  /** An id for a node that was given none. */
  nextId(type: string): string {
    const count = this.counts.get(type) ?? 0;
    this.counts.set(type, count + 1);
    return `${this.name}.${type}#${count}`;
  }
}
