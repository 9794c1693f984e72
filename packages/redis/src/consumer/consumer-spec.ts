import { check } from '@sluice/core/adapter';
import { checkFinite } from '../options.js';
import { RedisReadingSpec, type WireSettings } from '../wire.js';

export interface ConsumerSettings extends WireSettings {
  readonly key: string;
  readonly deadLetterKey?: string;
  readonly leaseTime?: number;
  readonly batchSize?: number;
  readonly receiveTimeout?: number;
  readonly recoveryInterval?: number;
}

/** A source that takes records under leases, and acknowledges each when it has settled. */
export abstract class RedisConsumerSpec<P, S extends ConsumerSettings> extends RedisReadingSpec<P, S> {
  /** How many milliseconds after a consumer's last renewal another takes its messages over. The default is 30,000. */
  leaseTime(leaseTime: number): this {
    return this.set({ leaseTime: checkFinite('leaseTime', leaseTime) });
  }

  /** The most records to take in one read, up to 1,000. A slow flow is given fewer. The default is 500. */
  batchSize(batchSize: number): this {
    return this.set({ batchSize: check.count('batchSize', batchSize) });
  }

  /** The longest that one blocking read lasts, in milliseconds. The default is 1,000. */
  receiveTimeout(timeout: number): this {
    return this.set({ receiveTimeout: checkFinite('receiveTimeout', timeout) });
  }

  /** Milliseconds to wait after a failed read, on top of the usual back-off. */
  recoveryInterval(interval: number): this {
    return this.set({ recoveryInterval: checkFinite('recoveryInterval', interval, 0) });
  }

  /** Where a record goes after its last attempt. The default is its own key followed by `:dead`. */
  deadLetterKey(key: string): this {
    if (key === this.settings.key) throw new TypeError('deadLetterKey must differ from the key that is read.');
    return this.set({ deadLetterKey: check.text('deadLetterKey', key) });
  }

  private set(changes: Partial<ConsumerSettings>): this {
    return this.with(changes as Partial<S>);
  }
}

export const deadLetterKeyOf = ({ key, deadLetterKey }: ConsumerSettings): string => deadLetterKey ?? `${key}:dead`;
