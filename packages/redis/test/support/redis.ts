import { randomUUID } from 'node:crypto';
import { afterAll, beforeAll } from '@jest/globals';
import {
  IntegrationFlow,
  type ContextEvents,
  type HeaderValues,
  type IntegrationContext,
  type MessageHeaders,
} from '@sluice/core';
import type { HandlerSpec, InboundSpec } from '@sluice/core/adapter';
import { Redis, type RedisConnection } from '@sluice/redis';
import { Redis as Client } from 'ioredis';
import { afterTest, started, until } from '../../../../test-support/index.js';
import { RedisServer, type RedisServerOptions } from '../../../../test-support/redis-server.js';

export interface TestRedis {
  server: RedisServer;
  /** For the test to look at the server with. */
  client: Client;
  redis: RedisConnection;
}

function attach(server: RedisServer): TestRedis {
  const client = new Client(server.url, { retryStrategy: () => 20, maxRetriesPerRequest: null, disconnectTimeout: 0 });
  return { server, client: client.on('error', () => undefined), redis: Redis.connection(server.url) };
}

async function detach({ client, server }: TestRedis): Promise<void> {
  client.disconnect();
  await server.stop();
}

/** One server for all the tests of a file. The fields are there once they begin. */
export function sharedRedis(): TestRedis {
  const shared = {} as TestRedis;
  beforeAll(async () => void Object.assign(shared, attach(await RedisServer.start())));
  afterAll(() => detach(shared));
  return shared;
}

/** A server for one test, which may kill it. */
export async function ownRedis(options?: RedisServerOptions): Promise<TestRedis> {
  const own = attach(await RedisServer.start(options));
  afterTest(() => detach(own));
  return own;
}

export const uniqueKey = (): string => `test-${randomUUID()}`;

export const range = (length: number): number[] => Array.from({ length }, (_, index) => index);

export function eventsOf<K extends keyof ContextEvents>(context: IntegrationContext, name: K): ContextEvents[K][] {
  const events: ContextEvents[K][] = [];
  context.events.on(name, (event) => events.push(event));
  return events;
}

/** A flow that keeps what its source gives, and then calls `handle`. */
export function collecting<P>(source: InboundSpec<P>, handle: (payload: P) => unknown = () => undefined) {
  const payloads: P[] = [];
  const headers: MessageHeaders[] = [];
  const flow = IntegrationFlow.from(source).handle(async (payload, own) => {
    payloads.push(payload);
    headers.push(own);
    await handle(payload);
  });
  return { flow: flow.get(), payloads, headers };
}

/** Starts a flow of one step, and gives a function that sends to it and waits. */
export async function sender<P>(step: HandlerSpec<P, unknown>) {
  const flow = IntegrationFlow.of<P>().handle(step).get();
  const context = await started(flow);
  return (payload: P, headers?: HeaderValues, id?: string) => context.sendAndWait(flow, payload, { headers, id });
}

/** Resolves once a lease of this length that began now, and was never renewed, would have lapsed on the server. */
export async function outlast(client: Client, leaseTime: number): Promise<void> {
  const key = uniqueKey();
  await client.set(key, '', 'PX', leaseTime);
  await until(async () => (await client.exists(key)) === 0);
}

/** The keys whose names contain this one. */
export const keysLike = async (client: Client, key: string): Promise<string[]> =>
  (await client.keys(`*${key}*`)).sort();
