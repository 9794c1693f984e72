import type { Handoff } from '../../message/receipt.js';
import { Host } from '../../runtime/host.js';
import { errorFields } from '../../runtime/logger.js';
import { backOff, PERSISTENT_RETRY } from '../../runtime/retry-policy.js';
import { ignore } from '../../util/awaitable.js';
import type { Delivery, SourceHost } from './contract.js';
import type { SourceEndpoint } from './source-endpoint.js';

/** A loop that has run for this long has recovered. */
const STEADY_AFTER = 10_000;
const LONGEST_PAUSE = 5000;

export class HostOfSource extends Host implements SourceHost {
  /** How many supervised loops are waiting to be run again. */
  failing = 0;
  private intake = new AbortController();
  private loops: Promise<void>[] = [];

  constructor(private readonly source: SourceEndpoint) {
    super(source.id, source.runtime);
  }

  get concurrency(): number {
    return this.source.concurrency;
  }

  get maxUnsettled(): number {
    return this.source.maxUnsettled;
  }

  get unsettled(): number {
    return this.source.unsettled;
  }

  deliver(delivery: Delivery): Handoff {
    return this.source.deliver(delivery);
  }

  wake(): void {
    this.source.wake();
  }

  end(): void {
    this.source.markEnded();
  }

  supervise(loop: (signal: AbortSignal) => Promise<void>): void {
    this.loops.push(this.keepRunning(loop, this.intake.signal));
  }

  /** Aborts the supervised loops at once, and resolves when they have returned. */
  async endLoops(): Promise<void> {
    this.intake.abort();
    this.intake = new AbortController();
    await Promise.all(this.loops.splice(0));
  }

  private async keepRunning(loop: (signal: AbortSignal) => Promise<void>, signal: AbortSignal): Promise<void> {
    for (let failures = 0; !signal.aborted;) {
      const began = this.now();
      try {
        return await loop(signal);
      } catch (thrown) {
        if (signal.aborted) return;
        failures = this.now() - began > STEADY_AFTER ? 1 : failures + 1;
        // Logged once for each outage, and not for each try.
        if (failures === 1)
          this.logger.warn(
            { step: this.id, error: errorFields(thrown).error },
            `'${this.id}' failed, and is being restarted.`,
          );
        this.runtime.failures.reportThrown(thrown, this.id, 'retried');
      }
      this.failing++;
      await this.sleep(Math.min(backOff(PERSISTENT_RETRY, failures), LONGEST_PAUSE), signal).catch(ignore);
      this.failing--;
    }
  }
}
