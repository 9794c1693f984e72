import { expect, it } from '@jest/globals';
import { IntegrationFlow } from '@sluice/core';
import { Jms } from '@sluice/jms';
import { latch, newContext, started, until } from '../../../../test-support/index.js';
import { collect, type ActiveMq } from '../support/activemq.js';
import { relayTo } from '../support/relay.js';

export function outages(broker: ActiveMq): void {
  it('logs in, and shows no password when it is refused', async () => {
    const at = (password: string) =>
      Jms.messageDrivenChannelAdapter(Jms.connection(`stomp://app:${password}@127.0.0.1:${broker.port}`), 'q');
    await collect(at(encodeURIComponent('p@ss:word')));
    const error = await collect(at('hunter2')).catch((thrown) => thrown);
    expect(error.message).toMatch(/127\.0\.0\.1.*password is invalid/);
    expect(error.message).not.toContain('hunter2');
  });

  it('connects over TLS', async () => {
    // A pre-shared key needs no certificate.
    const [psk, cipher] = [Buffer.alloc(32, 1), { ciphers: 'PSK+HIGH', maxVersion: 'TLSv1.2' } as const];
    const relay = await relayTo(broker.port, { ...cipher, pskCallback: () => psk });
    const tls = { ...cipher, pskCallback: () => ({ psk, identity: 'test' }), checkServerIdentity: () => undefined };
    const queue = broker.newName();
    await broker.publish(queue, ['private']);
    const { payloads } = await collect(
      Jms.messageDrivenChannelAdapter(broker.connection({ port: relay.port, tls }), queue),
    );
    await until(() => expect(payloads).toEqual(['private']));
  });

  it('notices a silent broker by its heartbeats, reconnects, and leaves no socket after stop', async () => {
    const [queue, relay, reasons] = [broker.newName(), await relayTo(broker.port), [] as string[]];
    const jms = broker.connection({ port: relay.port, heartbeatInterval: 500 });
    const { payloads, context } = await collect(Jms.messageDrivenChannelAdapter(jms, queue));
    context.events.on('connection', ({ up, error }) => void (up || reasons.push(String(error))));
    relay.silence();
    await broker.publish(queue, ['unheard']);
    await until(() => expect(payloads).toContain('unheard'));
    expect(reasons).not.toEqual([]);
    await context.stop();
    await until(() => relay.connections() === 0);
  });

  it('does not settle a send without a receipt, and fails it at its timeout', async () => {
    const relay = await relayTo(broker.port);
    const adapter = Jms.outboundAdapter(broker.connection({ port: relay.port }), broker.newName()).sendTimeout(200);
    const flow = IntegrationFlow.of<string>().handle(adapter).get();
    const context = await started(flow);
    relay.silence();
    await expect(context.send(flow, 'a')).rejects.toThrow('no receipt');
    relay.close();
    await expect(context.send(flow, 'b')).rejects.toThrow(`127.0.0.1:${relay.port} is not connected`);
  });

  it('fails a message that is too large for the broker, and none that was sent with it', async () => {
    const queue = broker.newName();
    const flow = IntegrationFlow.of<unknown>().handle(Jms.outboundAdapter(broker.connection(), queue)).get();
    const context = await started(flow);
    const [large, ...small] = [Buffer.alloc(5_000_000), 'a', 'b'].map((payload) => context.send(flow, payload));
    await new Promise((resolve) => context.events.on('connection', resolve));
    small.push(context.send(flow, 'c'));
    await Promise.all([expect(large).rejects.toThrow('each time the message was sent'), ...small]);
    for (const text of ['a', 'b', 'c']) expect((await broker.ask('receive', queue)).text).toBe(text);
  });

  it('loses no persistent message when the broker is killed in mid-flow', async () => {
    const [from, to, jms] = [broker.newName(), broker.newName(), broker.connection()];
    const numbers = Array.from({ length: 120 }, (_, n) => n);
    const [halfway, killed] = [latch(), latch()];
    await broker.publish(from, numbers.slice(0, 100));
    const producer = IntegrationFlow.of<number>().handle(Jms.outboundAdapter(jms, from).sendTimeout(180_000)).get();
    const forward = IntegrationFlow.from(Jms.messageDrivenChannelAdapter(jms, from).json<number>())
      .handle(async (n) => (n === 50 && (halfway.open(), await killed.promise), n))
      .handle(Jms.outboundAdapter(jms, to).sendTimeout(180_000))
      .get();
    const context = newContext().register(producer, forward);
    await context.start();

    await halfway.promise;
    await broker.kill();
    killed.open();
    const sentMeanwhile = Promise.all(numbers.slice(100).map((n) => context.send(producer, n)));
    await broker.start();
    await sentMeanwhile;

    const { payloads } = await collect(Jms.messageDrivenChannelAdapter(jms, to).json<number>());
    await until(() => expect(new Set(payloads)).toEqual(new Set(numbers)));
  }, 240_000);
}
