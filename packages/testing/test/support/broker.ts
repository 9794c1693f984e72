import { InboundSpec, type Delivery, type MessageSource, type SourceHost } from '@sluice/core/adapter';
import type { SourceHarness } from '@sluice/testing';

interface Entry {
  readonly id: string;
  readonly payload: string;
  state: 'ready' | 'taken' | 'gone';
}

/** Lets a test spoil the way a record is handed over. */
export type Deliver = (delivery: Delivery<string>, host: SourceHost<string>) => Promise<void> | undefined;

class BrokerSpec extends InboundSpec<string> {
  readonly type = 'broker:inbound';

  constructor(readonly open: (host: SourceHost<string>) => MessageSource<string>) {
    super({});
  }
}

/** An acknowledging queue in memory. What a consumer has not acknowledged is ready again when it closes. */
export function broker(deliver: Deliver = (delivery, host) => host.deliver(delivery)): Required<SourceHarness> {
  const entries: Entry[] = [];
  const dead: string[] = [];
  let wake = (): void => undefined;

  async function consume(host: SourceHost<string>, signal: AbortSignal): Promise<void> {
    signal.addEventListener('abort', () => wake());
    while (!signal.aborted) {
      const entry = entries.find(({ state }) => state === 'ready');
      if (entry === undefined) {
        await new Promise<void>((resolve) => (wake = resolve));
        continue;
      }
      entry.state = 'taken';
      const { id, payload } = entry;
      const ack = () => (entry.state = 'gone');
      await deliver({ id, payload, ack, deadLetter: () => (dead.push(payload), ack()) }, host);
    }
  }

  return {
    spec: () =>
      new BrokerSpec((host) => {
        host.onClose(() => entries.forEach((entry) => entry.state === 'taken' && (entry.state = 'ready')));
        return { redelivers: true, start: () => host.supervise((signal) => consume(host, signal)) };
      }),
    publish(payloads) {
      for (const payload of payloads) entries.push({ id: `entry-${entries.length}`, payload, state: 'ready' });
      wake();
    },
    deadLetters: () => dead,
    close: () => entries.splice(0),
  };
}
