import { expect, it } from '@jest/globals';
import { IntegrationFlow } from '@sluice/core';
import { Jms } from '@sluice/jms';
import * as fc from 'fast-check';
import { started, until } from '../../../../test-support/index.js';
import { collect, type ActiveMq } from '../support/activemq.js';

const TEXT = 'Grüße\0 한 🌊\n\nend';
const BYTES = Buffer.of(0, 255, 10, 10, 0, 0xc0, 0x80);
const AWKWARD = 'C:\\new\\cat\nreply-to:/queue/x é한';

export function javaClient(broker: ActiveMq): void {
  it('reads its text and properties', async () => {
    const queue = broker.newName();
    await broker.ask('send', queue, TEXT, { path: AWKWARD, count: '3', JMSType: 'order', JMSCorrelationID: 'c:1' });
    const { payloads, headers } = await collect(Jms.messageDrivenChannelAdapter(broker.connection(), queue));
    await until(() => expect(payloads).toEqual([TEXT]));
    expect(headers[0]).toMatchObject({
      path: AWKWARD,
      count: '3',
      priority: 4,
      jms_type: 'order',
      jms_correlationId: 'c:1',
      jms_destination: `/queue/${queue}`,
      jms_messageId: expect.stringMatching(/^ID:/),
      jms_redelivered: false,
    });
  });

  it('reads its bytes, and takes no framework header from it', async () => {
    const queue = broker.newName();
    const properties = {
      replyChannel: 'x',
      errorChannel: 'x',
      file_name: 'x',
      jms_replyTo: 'x',
      id: 'x',
      sequenceDetails: 'x',
    };
    await broker.ask('send', queue, BYTES, properties);
    const { payloads, headers } = await collect(Jms.messageDrivenChannelAdapter(broker.connection(), queue).bytes());
    await until(() => expect(payloads).toEqual([BYTES]));
    expect(Object.values(headers[0]!)).not.toContain('x');
  });

  it('sends it persistent text, bytes and JSON, with properties', async () => {
    const queue = broker.newName();
    const headers = {
      lines: 'a\r\nb',
      path: AWKWARD,
      count: 3,
      jms_type: 'order',
      destination: 'x',
      file_name: 'x',
      AMQ_SCHEDULED_DELAY: 9,
    };
    await broker.publish(queue, [TEXT, BYTES, { a: 1 }], headers);
    const common = {
      lines: 'a\r\nb',
      path: AWKWARD,
      count: '3',
      JMSType: 'order',
      JMSCorrelationID: 'null',
      JMSDeliveryMode: '2',
      JMSPriority: '4',
      timeToLive: '0',
    };
    expect(await broker.ask('receive', queue)).toEqual({ text: TEXT, ...common });
    expect(await broker.ask('receive', queue)).toEqual({ bytes: BYTES.toString('hex'), ...common });
    expect(await broker.ask('receive', queue)).toEqual({ text: '{"a":1}', ...common });
  });

  it('sets the quality of service, and maps only the listed headers and the trace context', async () => {
    const queue = broker.newName();
    const adapter = Jms.outboundAdapter<number>(broker.connection(), () => queue)
      .deliveryPersistent(false)
      .priority((n) => n)
      .timeToLive(600_000)
      .mappedHeaders('app*')
      .serializer((n) => `#${n}`);
    const flow = IntegrationFlow.of<number>().handle(adapter).get();
    await (await started(flow)).send(flow, 7, { headers: { appName: 'a', secret: 's', traceparent: 't' } });
    const received = await broker.ask('receive', queue);
    expect(received).toMatchObject({
      text: '#7',
      JMSDeliveryMode: '1',
      JMSPriority: '7',
      timeToLive: '600000',
      appName: 'a',
      traceparent: 't',
    });
    expect(received).not.toHaveProperty('secret');
  });

  it('exchanges any text with it, both ways', async () => {
    const queue = broker.newName();
    const unit = fc.constantFrom('a', '\0', '\n', '\r', '\\', ':', 'é', '\ud7a3', '🌊', '\u{10ffff}');
    const texts = fc.sample(fc.string({ unit, minLength: 1 }), { seed: 8, numRuns: 20 });
    await broker.publish(queue, texts);
    for (const text of texts) expect((await broker.ask('receive', queue)).text).toBe(text);
    for (const text of texts) await broker.ask('send', queue, text);
    const { payloads } = await collect(Jms.messageDrivenChannelAdapter(broker.connection(), queue));
    await until(() => expect(payloads).toEqual(texts));
  });

  it('answers its requests, by correlation id or else message id', async () => {
    const queue = broker.newName();
    await started(
      IntegrationFlow.from(Jms.inboundGateway(broker.connection(), queue).json<number[]>())
        .transform((n) => n.toReversed())
        .get(),
    );
    expect(await broker.ask('request', queue, '[1,2]', { JMSCorrelationID: 'mine' })).toMatchObject({
      text: '[2,1]',
      JMSCorrelationID: 'mine',
    });
    const reply = await broker.ask('request', queue, '[]');
    expect(reply.JMSCorrelationID).toBe(reply.requestId);
  });

  it('gets its replies', async () => {
    const queue = broker.newName();
    await broker.ask('serve', queue);
    const flow = IntegrationFlow.of<string>()
      .handle(Jms.outboundGateway(broker.connection(), queue))
      .transform((reply, { servedBy }) => `${reply} from ${servedBy}`)
      .get();
    const context = await started(flow);
    const replies = await Promise.all(['a', 'b', 'c'].map((word) => context.sendAndReceive(flow, word)));
    expect(replies).toEqual(['A from Java', 'B from Java', 'C from Java']);
  });
}
