// Forwards a JMS queue to a topic. A message leaves the queue only when the broker has confirmed its copy.
// JMS_URL is the broker's STOMP address.
import { IntegrationContext, IntegrationFlow } from '@sluice/core';
import { Jms } from '@sluice/jms';

const jms = Jms.connection(process.env.JMS_URL ?? 'stomp://127.0.0.1:61613');

const forward = IntegrationFlow.from(Jms.messageDrivenChannelAdapter(jms, 'sample.queue'))
  .handle(Jms.outboundAdapter(jms, 'sample.topic').pubSubDomain())
  .get();

// The other two flows stand in for the applications at each end.
const producer = IntegrationFlow.of<string>().handle(Jms.outboundAdapter(jms, 'sample.queue')).get();
const subscriber = IntegrationFlow.from(
  Jms.messageDrivenChannelAdapter(jms, 'sample.topic').pubSubDomain(),
).toAsyncIterable();

await using context = new IntegrationContext().register(subscriber, forward, producer);
await context.start();

const words = ['one', 'two', 'three'];
for (const word of words) await context.send(producer, word);
for await (const word of subscriber) {
  console.log(`sample.topic: ${word}`);
  if (word === words.at(-1)) break;
}
