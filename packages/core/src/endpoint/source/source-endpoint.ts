import { ConfigurationError } from '../../message/errors.js';
import type { Message } from '../../message/message.js';
import { after, type Handoff, type Origin, type Stage } from '../../message/receipt.js';
import { Expectation } from '../../runtime/activity.js';
import { UNWIRED } from '../../runtime/link.js';
import { GraphNode, type NodeGauges, type NodeInfo } from '../../runtime/node.js';
import { observed } from '../../runtime/observer.js';
import { DEFAULT_RETRY, type RetryPolicy } from '../../runtime/retry-policy.js';
import type { Runtime } from '../../runtime/runtime.js';
import { Chain } from '../../util/chain.js';
import { Pacer } from '../../util/pacer.js';
import { Signal } from '../../util/signal.js';
import type { Controllable } from '../gate.js';
import type { Delivery, MessageSource, SourceDefinition, SourceOptions } from './contract.js';
import { DeliveryRun } from './delivery-run.js';
import { Lanes } from './lanes.js';
import { Polling } from './polling.js';
import { Reading } from './reading.js';
import { HostOfSource } from './source-host.js';

const DEFAULT_MAX_UNSETTLED = 10_000;
const STALL_WARNING_AFTER = 5000;

/** Where messages enter a flow. It paces an adapter's source, and gives each delivery a run. */
export class SourceEndpoint extends GraphNode implements Controllable {
  next = UNWIRED;
  /** `next`, behind the observers. */
  entry: Stage = UNWIRED;
  running = false;
  ended = false;
  unsettled = 0;
  redelivers = false;
  retry!: RetryPolicy;
  origin!: Origin;
  readonly concurrency: number;
  readonly maxUnsettled: number;
  /** Notified when a message settles, and when the source starts or stops. */
  readonly changed = new Signal();
  private readonly sourceHost = new HostOfSource(this);
  private readonly runs = new Chain<DeliveryRun>();
  private readonly lanes: Lanes;
  private readonly unfinished = new Expectation();
  private readonly pacer = new Pacer();
  private source: MessageSource = {};
  private intake: Polling | Reading | undefined;
  private switching: Promise<unknown> = Promise.resolve();
  private stalled: Promise<void> | undefined;

  constructor(
    info: NodeInfo,
    runtime: Runtime,
    private readonly definition: SourceDefinition,
    public options: SourceOptions,
  ) {
    super(info, runtime);
    this.concurrency = options.concurrency ?? 1;
    this.maxUnsettled = options.maxUnsettled ?? DEFAULT_MAX_UNSETTLED;
    this.lanes = new Lanes(this, this.concurrency);
  }

  override get host(): HostOfSource {
    return this.sourceHost;
  }

  get finite(): boolean {
    return this.source.finite ?? this.source.values !== undefined;
  }

  get failing(): boolean {
    return this.host.failing > 0 || (this.intake instanceof Polling && this.intake.failing);
  }

  override gauges(): NodeGauges {
    return { unsettled: this.unsettled };
  }

  override async open(): Promise<void> {
    const { options } = this;
    const source = (this.source = await this.definition.open(this.host));
    this.redelivers = source.redelivers ?? false;
    this.retry = options.retry ?? (this.redelivers ? DEFAULT_RETRY : { ...DEFAULT_RETRY, maxAttempts: 1 });
    this.origin = { tracked: true, repeatable: this.redelivers || this.retry.maxAttempts > 1 };
    const counting: Stage = {
      accept: (payload, headers, receipt) => (this.sent++, this.next.accept(payload, headers, receipt)),
    };
    this.entry = observed(counting, this.observers);
    if (source.values !== undefined) this.intake = new Reading(this, source.values);
    else if (source.receive !== undefined) this.intake = new Polling(this, source);
    else if (options.poller !== undefined)
      throw new ConfigurationError([`'${this.id}' is event-driven, and takes no poller. Remove it.`]);
  }

  override start(): Promise<void> | undefined {
    return this.options.autoStartup === false ? undefined : this.setRunning(true);
  }

  override async stop(): Promise<void> {
    this.host.beginStopping();
    // What has not begun comes again, so there is no need to wait for it.
    if (this.redelivers)
      for (const run of this.lanes.clear()) void this.activity.track(run.abandon(this.abandonment()));
    if (this.intake instanceof Reading) this.intake.close();
    await this.setRunning(false);
  }

  override abandon(): void {
    super.abandon();
    this.lanes.clear();
    for (const run of this.runs.first()) void this.activity.track(run.abandon(this.abandonment()));
  }

  override close(): Promise<void> {
    return this.host.close();
  }

  setRunning(running: boolean): Promise<void> {
    const switched = this.switching.then(() => (running ? this.openIntake() : this.closeIntake()));
    this.switching = switched.catch(() => undefined);
    return switched;
  }

  deliver(delivery: Delivery): Handoff {
    const run = this.admit(delivery);
    if (this.abandoned || (this.redelivers && this.host.stopping.aborted))
      return this.activity.track(run.abandon(this.abandonment()));
    return after(this.lanes.enter(run), () => this.room() ?? this.pacer.tick());
  }

  /** Counts a delivery as unsettled until its run ends. */
  admit(delivery: Delivery): DeliveryRun {
    const run = new DeliveryRun(this, delivery);
    this.received++;
    this.unsettled++;
    this.runs.add(run);
    return run;
  }

  runEnded(run: DeliveryRun): void {
    this.runs.remove(run);
    this.settled();
  }

  settled(): void {
    if (this.unsettled-- >= this.maxUnsettled) this.changed.notify();
    if (!this.running && this.unsettled === 0) this.activity.changed.notify();
  }

  /** Returns a promise while too many messages are unsettled. */
  room(): Handoff {
    if (this.unsettled < this.maxUnsettled || !this.running) return undefined;
    return (this.stalled ??= this.waitForRoom());
  }

  wake(): void {
    if (this.intake instanceof Polling) this.intake.wake();
  }

  /** Takes one message for `context.receive`. Gives `undefined` if there is none, or the source cannot be polled. */
  async pull(): Promise<Message | undefined> {
    return this.intake instanceof Polling ? this.intake.pull() : undefined;
  }

  markEnded(): void {
    if (this.ended) return;
    this.ended = true;
    this.runtime.events.emit('sourceEnded', { source: this.id });
    this.unfinished.clear();
    this.activity.changed.notify();
  }

  /** Routes a failure of the source itself, which concerns no message. */
  failAlone(thrown: unknown): Handoff {
    const { failures } = this.runtime;
    const error = this.failure(thrown, []);
    if (this.errorChannel === undefined) return void failures.report(error, 'unhandled');
    this.diverted++;
    return this.activity.track(failures.handleAtSource(error, this.errorChannel, failures.orphanReceipt()));
  }

  private async openIntake(): Promise<void> {
    if (this.running || this.ended || this.host.stopping.aborted) return;
    this.running = true;
    if (this.finite) this.unfinished.raise(this.activity);
    try {
      await this.source.start?.();
    } catch (error) {
      await this.closeIntake().catch(() => undefined);
      throw error;
    }
    this.intake?.start();
    this.changed.notify();
  }

  private async closeIntake(): Promise<void> {
    if (!this.running) return;
    this.running = false;
    this.unfinished.clear();
    this.changed.notify();
    this.intake?.stop();
    await Promise.all([this.host.endLoops(), this.source.stop?.()]);
  }

  private async waitForRoom(): Promise<void> {
    const timer = this.runtime.scheduler.after(STALL_WARNING_AFTER, () => this.warnOfStall());
    await this.changed.until(() => this.unsettled < this.maxUnsettled || !this.running);
    this.runtime.scheduler.cancel(timer);
    this.stalled = undefined;
  }

  private warnOfStall(): void {
    const { id, unsettled, runtime } = this;
    let holder: GraphNode | undefined;
    for (const node of runtime.nodes) if (node.held > (holder?.held ?? 0)) holder = node;
    const where =
      holder === undefined
        ? ''
        : ` '${holder.id}' holds ${holder.held} messages: give it a timeout or a durable store.`;
    runtime.logger.warn(
      { step: id, holder: holder?.id },
      `'${id}' has paused at its maxUnsettled of ${unsettled}.${where}`,
    );
    runtime.events.emit('sourceStalled', { source: id, unsettled, holder: holder?.id });
  }
}
