// A subscriber joins and leaves a publish-subscribe channel while the news goes on.
import { IntegrationContext, IntegrationFlow, MessageChannels } from '@sluice/core';

const news = MessageChannels.publishSubscribe<string>('news');
const subscriber = (name: string): IntegrationFlow<string> =>
  IntegrationFlow.from(news)
    .named(name)

    .handle((headline) => console.log(`${name}: ${headline}`))
    .get();

await using context = new IntegrationContext().register(subscriber('archive'));
await context.start();

await context.send(news, 'first');
const visitor = await context.deploy(subscriber('visitor'));
await context.send(news, 'second');
await visitor.undeploy();
await context.send(news, 'third');
