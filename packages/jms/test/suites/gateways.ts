import { expect, it } from '@jest/globals';
import { IntegrationFlow, ReplyTimeoutError } from '@sluice/core';
import { Jms, type JmsInboundGatewaySpec, type JmsOutboundGatewaySpec } from '@sluice/jms';
import { latch, started, until } from '../../../../test-support/index.js';
import type { ActiveMq } from '../support/activemq.js';
import { relayTo } from '../support/relay.js';

export function gateways(broker: ActiveMq): void {
  const serve = (spec: JmsInboundGatewaySpec, answer: (text: string) => unknown = (text) => `${text}!`) =>
    started(IntegrationFlow.from(spec).handle(answer).get());

  async function asker(spec: JmsOutboundGatewaySpec) {
    const flow = IntegrationFlow.of<string>().handle(spec).get();
    const context = await started(flow);
    return (text: string): Promise<string> => context.sendAndReceive(flow, text);
  }

  it('shares a reply queue, correlating by a property', async () => {
    const [requests, replies] = [broker.newName(), broker.newName()];
    await serve(Jms.inboundGateway(broker.connection(), requests).correlationKey('ticket').mappedHeaders());
    const spec = Jms.outboundGateway(broker.connection(), requests).replyDestination(replies).correlationKey('ticket');
    const [one, two] = [await asker(spec), await asker(spec)];
    expect(await Promise.all([one('a'), two('b'), one('c'), two('d')])).toEqual(['a!', 'b!', 'c!', 'd!']);
  });

  it('works between a split and its aggregate', async () => {
    const [queue, jms] = [broker.newName(), broker.connection()];
    await serve(Jms.inboundGateway(jms, queue));
    const flow = IntegrationFlow.of<string[]>().split().handle(Jms.outboundGateway(jms, queue)).aggregate().get();
    expect(await (await started(flow)).sendAndReceive(flow, ['a', 'b'])).toEqual(['a!', 'b!']);
  });

  it('times out, and gives the late reply to no other caller', async () => {
    const [queue, gate] = [broker.newName(), latch()];
    await serve(Jms.inboundGateway(broker.connection(), queue), async (text) => (await gate.promise, text));
    const ask = await asker(Jms.outboundGateway(broker.connection(), queue).replyTimeout(200));
    const error = await ask('late').catch((thrown) => thrown);
    expect(error).toBeInstanceOf(ReplyTimeoutError);
    expect(error.message).toContain(`no reply from /queue/${queue} in 200 ms`);
    gate.open();
    let reply: string | undefined;
    await until(async () => void (reply = await ask('next')));
    expect(reply).toBe('next');
  });

  it('replies to its default destination, and otherwise dead-letters a request with no JMSReplyTo', async () => {
    const [withDefault, without, replies] = [broker.newName(), broker.newName(), broker.newName()];
    await serve(Jms.inboundGateway(broker.connection(), withDefault).defaultReplyDestination(replies));
    await serve(Jms.inboundGateway(broker.connection(), without));
    for (const queue of [withDefault, without]) await broker.publish(queue, ['hi']);
    expect((await broker.ask('receive', replies)).text).toBe('hi!');
    expect((await broker.ask('receive', `DLQ.${without}`)).deadLetterReason).toContain('no JMSReplyTo');
  });

  it.each([
    ['fails at once on a temporary queue', undefined],
    ['still gets its reply on a named queue', 'lasting.replies'],
  ])('across a reconnection, %s', async (_name, replies) => {
    const [queue, arrived, gate, relay] = [broker.newName(), latch(), latch(), await relayTo(broker.port)];
    await serve(
      Jms.inboundGateway(broker.connection(), queue),
      async (text) => (arrived.open(), await gate.promise, text),
    );
    const spec = Jms.outboundGateway(broker.connection({ port: relay.port }), queue);
    const ask = await asker(replies ? spec.replyDestination(replies) : spec);
    const outcome = ask('first').catch((error) => error.message);
    await arrived.promise;
    relay.cut();
    gate.open();
    expect(await outcome).toMatch(replies ? /^first$/ : /temporary queue/);
    expect(await ask('second')).toBe('second');
  });
}
