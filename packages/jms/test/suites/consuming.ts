import { expect, it } from '@jest/globals';
import { IntegrationFlow, MessageChannels } from '@sluice/core';
import { Jms } from '@sluice/jms';
import { Conformance } from '@sluice/testing';
import { latch, newContext, recordingLogger, runScript, started, until } from '../../../../test-support/index.js';
import { collect, type ActiveMq } from '../support/activemq.js';

export function consuming(broker: ActiveMq): void {
  const reading = (destination: string) => Jms.messageDrivenChannelAdapter(broker.connection(), destination);

  const create = () => {
    const queue = broker.newName();
    let dead: ReturnType<typeof collect<string>> | undefined;
    return {
      spec: () => reading(queue),
      publish: (payloads: readonly string[]) => broker.publish(queue, payloads),
      deadLetters: async () => (await (dead ??= collect(reading(`DLQ.${queue}`)))).payloads,
    };
  };
  for (const { name, run } of Conformance.source({ create })) it(name, run);

  it('leaves what is beyond its prefetch to other consumers', async () => {
    const [queue, gate, taken] = [broker.newName(), latch(), [] as string[]];
    await broker.publish(queue, ['1', '2', '3', '4', '5']);
    await started(
      IntegrationFlow.from(reading(queue).prefetch(2))
        .handle((n) => (taken.push(n), gate.promise))
        .get(),
    );
    await until(() => taken.length === 1);
    const other = await collect(reading(queue));
    await until(() => expect(other.payloads).toEqual(['3', '4', '5']));
    gate.open();
    await until(() => expect(taken).toEqual(['1', '2']));
  });

  it('warns when a step holds its whole prefetch', async () => {
    const [queue, logger] = [broker.newName(), recordingLogger()];
    await broker.publish(queue, ['1', '2', '3']);
    const flow = IntegrationFlow.from(reading(queue).prefetch(2)).aggregate((a) =>
      a.correlationStrategy(() => 'all').releaseSize(3),
    );
    await newContext({ logger }).register(flow.nullChannel().get()).start();
    await until(() => expect(logger.lines.join()).toContain('whole prefetch of 2'));
  });

  it('selects by properties, and fails the start for a bad selector', async () => {
    const queue = broker.newName();
    await broker.publish(queue, ['small'], { region: 'EU', total: 5 });
    await broker.publish(queue, ['large'], { region: 'EU', total: 500 });
    const { payloads } = await collect(reading(queue).messageSelector("region = 'EU' AND total > 100"));
    await until(() => expect(payloads).toEqual(['large']));
    await expect(collect(reading(queue).messageSelector('region = = 1'))).rejects.toThrow(
      `Cannot subscribe to /queue/${queue}`,
    );
  });

  it('gets what a topic was sent while its durable subscription was away', async () => {
    const topic = broker.newName();
    const durable = Jms.messageDrivenChannelAdapter(
      broker.connection({ clientId: topic }),
      topic,
    ).durableSubscriptionName('audit');
    const first = await collect(durable);
    await broker.publish(`/topic/${topic}`, ['present']);
    await until(() => first.payloads.length === 1);
    await first.context.stop();
    await broker.publish(`/topic/${topic}`, ['away']);
    const [second, plain] = [await collect(durable), await collect(reading(topic).pubSubDomain())];
    await broker.publish(`/topic/${topic}`, ['back']);
    await until(() => expect([second.payloads, plain.payloads]).toEqual([['away', 'back'], ['back']]));
  });

  it('dead-letters what it cannot decode, unchanged and with the reason', async () => {
    const [queue, dead] = [broker.newName(), broker.newName()];
    await broker.ask('send', queue, 'not JSON 🌊', { tenant: 'a', JMSCorrelationID: 'c' });
    await broker.ask('send', queue, Buffer.of(0xff));
    await broker.publish(queue, [{ fine: true }]);
    const { payloads } = await collect(reading(queue).json().deadLetterDestination(dead));
    expect(await broker.ask('receive', dead)).toMatchObject({
      text: 'not JSON 🌊',
      tenant: 'a',
      JMSCorrelationID: 'c',
      deadLetterSource: `/queue/${queue}`,
      deadLetterReason: expect.stringContaining('not valid JSON'),
    });
    expect((await broker.ask('receive', dead)).bytes).toBe('ff');
    await until(() => expect(payloads).toEqual([{ fine: true }]));
  });

  it('leaves a failure on the queue when it has no dead-letter destination', async () => {
    const queue = broker.newName();
    await broker.publish(queue, ['bad', '1']);
    const first = await collect(reading(queue).json().deadLetterDestination(false));
    await until(() => first.payloads.length === 1);
    await first.context.stop();
    const second = await collect(reading(queue));
    await until(() => expect(second.payloads).toEqual(['bad']));
    expect(second.headers[0]!.jms_redelivered).toBe(true);
  });

  it('acknowledges what settles after a control bus has stopped it, then gives the rest back', async () => {
    const [queue, gate, seen] = [broker.newName(), latch(), [] as string[]];
    const control = IntegrationFlow.of<string>().controlBus().get();
    const flow = IntegrationFlow.from(reading(queue).id('in'))
      .channel(MessageChannels.queue())
      .handle((word) => (seen.push(word), gate.promise))
      .get();
    const context = await started(flow, control);
    await broker.publish(queue, ['before']);
    await until(() => seen.length === 1);
    await context.sendAndReceive(control, 'in.stop');
    await broker.publish(queue, ['between']);
    gate.open();
    expect((await broker.ask('receive', queue)).text).toBe('between');
    await context.sendAndReceive(control, 'in.start');
    await broker.publish(queue, ['after']);
    await until(() => expect(seen).toEqual(['before', 'after']));
  });

  it('keeps the order of a flow, however long each destination takes to work out', async () => {
    const [queue, numbers] = [broker.newName(), Array.from({ length: 300 }, (_, n) => n)];
    const slowly = (n: number) =>
      n % 7 === 0 ? new Promise<string>((resolve) => setImmediate(resolve, queue)) : queue;
    await started(
      IntegrationFlow.from(numbers)
        .handle(Jms.outboundAdapter(broker.connection(), slowly).deliveryPersistent(false))
        .get(),
    );
    const { payloads } = await collect(reading(queue).json());
    await until(() => expect(payloads).toEqual(numbers));
  });

  it('refuses a computed destination that names several, and a header that would end the frame', async () => {
    const flow = IntegrationFlow.of<string>()
      .handle(Jms.outboundAdapter<string>(broker.connection(), (name) => name))
      .get();
    const context = await started(flow);
    for (const name of ['a,/queue/b', 'a.>', 'a\nb'])
      await expect(context.send(flow, name)).rejects.toThrow('one queue or topic');
    await expect(context.send(flow, 'a', { headers: { note: 'a\0b' } })).rejects.toThrow('holds a NUL');
  });

  it('lets no header expire a message or make it non-persistent by the name of a JMS field', async () => {
    const queue = broker.newName();
    await broker.publish(queue, ['kept'], { JMSExpiration: 5, JMSDeliveryMode: 1, jms_correlationId: 7 as never });
    expect(await broker.ask('receive', queue)).toMatchObject({
      text: 'kept',
      JMSDeliveryMode: '2',
      JMSCorrelationID: '7',
    });
  });

  it('waits for an async serializer', async () => {
    const queue = broker.newName();
    const adapter = Jms.outboundAdapter<string>(broker.connection(), queue).serializer(async (text) => `<${text}>`);
    await started(IntegrationFlow.from(['a']).handle(adapter).get());
    expect((await broker.ask('receive', queue)).text).toBe('<a>');
  });

  it('runs the example', async () => {
    const env = { JMS_URL: `stomp://127.0.0.1:${broker.port}` };
    const stdout = 'sample.topic: one\nsample.topic: two\nsample.topic: three\n';
    expect(await runScript('examples/jms-forward.ts', [], { env })).toEqual({ code: 0, stderr: '', stdout });
  });
}
