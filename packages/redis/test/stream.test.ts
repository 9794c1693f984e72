// @needs redis-server
import { expect, test } from '@jest/globals';
import { Redis } from '@sluice/redis';
import { afterTest, latch, newContext, started, until } from '../../../test-support/index.js';
import { collecting, eventsOf, range, sender, sharedRedis, uniqueKey } from './support/redis.js';

const shared = sharedRedis();
const reading = (key: string, group = 'readers') => Redis.streamInboundChannelAdapter(shared.redis, key).group(group);
const fieldsIn = async (key: string) => (await shared.client.xrange(key, '-', '+')).map(([, fields]) => fields);

/** Leaves an entry pending, as a consumer that died would. */
async function leavePending(key: string, consumer: string): Promise<string> {
  const id = await shared.client.xadd(key, '*', 'payload', 'orphan');
  await shared.client.xgroup('CREATE', key, 'readers', '0');
  await shared.client.xreadgroup('GROUP', 'readers', consumer, 'STREAMS', key, '>');
  return id!;
}

test('headers cross with their types, and the entry is described by headers', async () => {
  const key = uniqueKey();
  const { flow, headers } = collecting(reading(key).consumer('me'));
  await started(flow);
  const send = await sender(Redis.streamOutboundChannelAdapter(shared.redis, key));

  await send({ n: 1 }, { sequenceNumber: 2, tenant: 'a', file_name: 'private', when: new Date() });

  await until(() => headers.length > 0);
  const [id, fields] = (await shared.client.xrange(key, '-', '+'))[0]!;
  expect(fields).toEqual(['payload', '{"n":1}', 'headers', '{"sequenceNumber":2,"tenant":"a"}']);
  expect(headers[0]).toMatchObject({
    id: `${key}:${id}`,
    sequenceNumber: 2,
    redis_streamKey: key,
    redis_streamMessageId: id,
    redis_consumerGroup: 'readers',
    redis_consumer: 'me',
  });
});

test('mappedHeaders narrows what is written, but for trace context', async () => {
  const key = uniqueKey();
  const send = await sender(Redis.streamOutboundChannelAdapter(shared.redis, key).mappedHeaders('x-*'));

  await send('text', { 'x-a': 1, other: 2, traceparent: '00-1' });

  expect(await fieldsIn(key)).toEqual([['payload', 'text', 'headers', '{"x-a":1,"traceparent":"00-1"}']]);
});

test('a foreign entry cannot set framework headers, and a headers field of another use is ignored', async () => {
  const key = uniqueKey();
  const foreign = '{"id":"x","errorChannel":"nullChannel","redis_key":"k","__proto__":{"a":1},"fine":true}';
  await shared.client.xadd(key, '*', 'payload', 'a', 'headers', foreign);
  await shared.client.xadd(key, '*', 'payload', 'b', 'headers', 'Accept: */*');
  const { flow, payloads, headers } = collecting(reading(key));

  await started(flow);

  await until(() => expect(payloads).toEqual(['a', 'b']));
  expect(Object.keys(headers[0]!).filter((name) => !/^redis_(stream|consumer)/.test(name))).toEqual([
    'id',
    'timestamp',
    'fine',
  ]);
  expect(headers[0]!.id).not.toBe('x');
});

test("other programs' fields are written by hashMapper, and read whole or one by one, by each group", async () => {
  const key = uniqueKey();
  const send = await sender(
    Redis.streamOutboundChannelAdapter<object>(shared.redis, key).hashMapper(async (fields) => fields),
  );
  const all = collecting(reading(key, 'all').fields());
  const json = collecting(reading(key, 'json').json());
  const one = collecting(reading(key, 'one').payloadField('sensor'));
  await started(all.flow, json.flow, one.flow);

  await send({ sensor: 'north', degrees: 21 });

  const fields = { sensor: 'north', degrees: '21' };
  await until(() => expect([all.payloads, json.payloads, one.payloads]).toEqual([[fields], [fields], ['north']]));
  await expect(send({})).rejects.toThrow('at least one field');
});

test("readOffset('$') skips what was there before the group", async () => {
  const key = uniqueKey();
  await shared.client.xadd(key, '*', 'payload', 'old');
  const { flow, payloads } = collecting(reading(key).readOffset('$'));
  await started(flow);

  await shared.client.xadd(key, '*', 'payload', 'new');

  await until(() => expect(payloads).toEqual(['new']));
});

test("readOffset('$') skips nothing that is written after the stream was lost", async () => {
  const key = uniqueKey();
  const { flow, payloads } = collecting(reading(key).readOffset('$'));
  await started(flow);

  await shared.client.multi().del(key).xadd(key, '*', 'payload', 'new').exec();

  await until(() => expect(payloads).toEqual(['new']));
});

test('the start fails without a group, or when the group is missing and must not be created', async () => {
  const nameless = Redis.streamInboundChannelAdapter(shared.redis, uniqueKey());

  await expect(started(collecting(nameless).flow)).rejects.toThrow("Add .group('name')");
  await expect(started(collecting(nameless.group('g').createConsumerGroup(false)).flow)).rejects.toThrow('NOGROUP');
});

test('a consumer restarted under its name gets its entries without waiting for the lease', async () => {
  const key = uniqueKey();
  await leavePending(key, 'me');
  const { flow, headers } = collecting(reading(key).consumer('me').leaseTime(600_000));

  await started(flow);

  await until(() => expect(headers).toMatchObject([{ deliveryAttempt: 2 }]));
});

test('a dead consumer is emptied and removed, and one that stops removes itself', async () => {
  const key = uniqueKey();
  await leavePending(key, 'dead');
  const { flow, payloads } = collecting(reading(key).leaseTime(200));
  const consumers = async () => (await shared.client.xinfo('CONSUMERS', key, 'readers')) as string[][];
  const context = await started(flow);

  await until(() => payloads.includes('orphan'));
  await until(async () => !(await consumers()).flat().includes('dead'));
  await context.stop();

  expect(await consumers()).toEqual([]);
});

test('an entry that was trimmed before it was acknowledged is reported as lost', async () => {
  const key = uniqueKey();
  await shared.client.xdel(key, await leavePending(key, 'dead'));
  const context = newContext().register(collecting(reading(key).leaseTime(50)).flow);
  const failures = eventsOf(context, 'failure');

  await context.start();

  await until(() => expect(failures[0]!.error.message).toContain('1 unacknowledged entries have been deleted'));
  expect((await shared.client.xpending(key, 'readers'))[0]).toBe(0);
});

test('a dead letter says where it came from and why', async () => {
  const key = uniqueKey();
  const id = await shared.client.xadd(key, '*', 'payload', 'poison');

  await started(collecting(reading(key), () => Promise.reject(new Error('No good'))).flow);

  const account = ['dead_id', id, 'dead_group', 'readers', 'dead_reason', expect.stringContaining('No good')];
  await until(async () => expect(await fieldsIn(`${key}:dead`)).toEqual([['payload', 'poison', ...account]]));
});

test('trimAcknowledged keeps what any group has yet to read or acknowledge', async () => {
  const key = uniqueKey();
  for (const number of range(5)) await shared.client.xadd(key, '*', 'payload', number);
  const held = latch();
  const slow = collecting(reading(key, 'slow'), (text) => text === '2' && held.promise);
  const quick = collecting(reading(key, 'quick').trimAcknowledged().leaseTime(300));
  await started(slow.flow);
  afterTest(held.open);
  await started(quick.flow);

  await until(async () => expect((await fieldsIn(key)).map(([, text]) => text)).toEqual(['2', '3', '4']));
  held.open();

  await until(async () => expect(await fieldsIn(key)).toEqual([]));
  expect(slow.payloads).toEqual(['0', '1', '2', '3', '4']);
});

test('maxLength and maxAge trim as they write', async () => {
  const [short, young] = [uniqueKey(), uniqueKey()];
  await shared.client.xadd(young, '1000-0', 'payload', 'ancient');
  const exact = (key: string) => Redis.streamOutboundChannelAdapter(shared.redis, key).approximateTrimming(false);
  const sendShort = await sender(exact(short).maxLength(2));
  const sendYoung = await sender(exact(young).maxAge(3_600_000));

  for (const text of ['a', 'b', 'c']) await Promise.all([sendShort(text), sendYoung(text)]);

  expect((await fieldsIn(short)).map(([, text]) => text)).toEqual(['b', 'c']);
  expect((await fieldsIn(young)).map(([, text]) => text)).toEqual(['a', 'b', 'c']);
});
