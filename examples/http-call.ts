// Turns each line of stdin into a map, posts it to a service, and prints the answer.
// The service is one of its own on loopback, unless SERVICE_URL names another.
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import { Advices, IntegrationContext, IntegrationFlow } from '@sluice/core';
import { Http } from '@sluice/http';
import { Streams } from '@sluice/stream';

const standIn = createServer(async (request, response) => response.end(`received ${await text(request)}`));

async function startStandIn(): Promise<string> {
  await once(standIn.listen(0, '127.0.0.1'), 'listening');
  return `http://127.0.0.1:${(standIn.address() as AddressInfo).port}/service`;
}

const url = process.env.SERVICE_URL ?? (await startStandIn());

const calls = IntegrationFlow.from(Streams.stdin())
  .transform((line) => ({ line, length: line.length }))
  .handle(Http.outboundGateway(url).expectedResponseType('text').advice(Advices.retry()))
  .handle(Streams.stdout())
  .get();

try {
  await new IntegrationContext().register(calls).run();
} finally {
  standIn.close();
}
