// Serves two endpoints on one loopback port (PORT, or any free one), and calls them.
import { IntegrationContext, IntegrationFlow } from '@sluice/core';
import { Http } from '@sluice/http';
import { z } from 'zod';

const Order = z.object({ drink: z.string() });
const orders = new Map<string, z.infer<typeof Order>>();
const server = Http.server({ port: Number(process.env.PORT ?? 0) });

const place = IntegrationFlow.from(
  Http.inboundGateway('/orders').server(server).supportedMethods('POST').json().statusCode(201),
)
  .validate(Order)
  .handle((order) => {
    const id = String(orders.size + 1);
    orders.set(id, order);
    return { id };
  })
  .get();

const find = IntegrationFlow.from(
  Http.inboundGateway('/orders/{id}')
    .server(server)
    .supportedMethods('GET')
    .payloadFunction((request) => request.pathVariables.id)
    .statusCode((order) => (order === null ? 404 : 200)),
)
  .transform((id) => orders.get(id) ?? null)
  .get();

const context = new IntegrationContext().register(place, find);
await context.start();

async function show(method: string, path: string, body?: string): Promise<void> {
  const response = await fetch(server.url + path, { method, body });
  console.log(`${method} ${path}: ${response.status} ${await response.text()}`.trim());
}

await show('POST', '/orders', '{"drink":"mocha"}');
await show('GET', '/orders/1');
await show('GET', '/orders/2');
await show('POST', '/orders', '{"drink":');
await context.stop();
