import type { RecordCodec } from '../message/record-codec.js';
import type { Stage } from '../message/receipt.js';
import { Activity } from './activity.js';
import type { AnyChannelRef } from './channel-ref.js';
import type { Clock } from './clock.js';
import { ConnectionStates } from './connection.js';
import { EventBus } from './events.js';
import { Failures } from './failures.js';
import type { Logger, Loggers } from './logger.js';
import type { GraphNode } from './node.js';
import { Replies } from './replies.js';
import { Scheduler } from './scheduler.js';

/** Finds channels while messages flow. */
export interface ChannelLookup {
  find(channel: AnyChannelRef): Stage | undefined;
  /** Says that there is no such channel, and which one may have been meant. */
  describeMissing(channel: AnyChannelRef): string;
}

/** The services that the nodes of one context share. */
export class Runtime {
  readonly logger: Logger;
  readonly stepLogger: Logger;
  readonly scheduler: Scheduler;
  readonly events: EventBus;
  readonly connections: ConnectionStates;
  readonly activity = new Activity();
  readonly failures = new Failures(this);
  readonly replies = new Replies();
  /** Every source, endpoint and channel that is running. */
  readonly nodes = new Set<GraphNode>();
  channels!: ChannelLookup;
  /** Begins to stop the context. */
  requestStop!: () => void;

  constructor(
    readonly clock: Clock,
    readonly codec: RecordCodec,
    loggers: Loggers,
  ) {
    this.logger = loggers.engine;
    this.stepLogger = loggers.steps;
    this.scheduler = new Scheduler(clock);
    this.events = new EventBus(this.logger);
    this.connections = new ConnectionStates(this.events, this.logger);
  }
}
