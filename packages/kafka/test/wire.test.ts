// @needs kafka kcat
import { beforeAll, expect, test } from '@jest/globals';
import { IntegrationFlow, type MessageHeaders } from '@sluice/core';
import { Kafka } from '@sluice/kafka';
import snappy from 'snappyjs';
import { until } from '../../../test-support/index.js';
import { lz4Codec, snappyCodec } from '../src/client/codecs.js';
import { numbers, quick, scenario } from './support/scenario.js';

// Jest can refuse a dynamic import while tests run side by side.
beforeAll(() => lz4Codec.compress({ buffer: Buffer.alloc(0) }));

for (const codec of ['gzip', 'snappy', 'lz4'] as const) {
  scenario(`kcat and Sluice read each other's ${codec}`, async (t) => {
    const [input, output] = [await t.topic(), await t.topic()];
    const lines = numbers(500).map((n) => `${n} ${'la'.repeat(200)}`);
    await t.kcat(['-P', '-t', input, '-z', codec], lines.join('\n'));
    await t.start(
      IntegrationFlow.from(t.source(input))
        .handle(Kafka.outboundChannelAdapter(t.kafka).topic(output).compression(codec))
        .get(),
    );
    expect(await t.values(output, 500)).toEqual(lines);
    for (const topic of [input, output]) expect(await t.fetchLog(topic)).toMatch(new RegExp(`Enqueue .*, ${codec}\\)`));
  });
}

test("reads the snappy framing of Java's client, and refuses a block that claims too much", async () => {
  const framed = ['one', 'two']
    .map((text) => snappy.compress(Buffer.from(text)))
    .flatMap((block) => [Buffer.of(0, 0, 0, block.length), block]);
  const header = Buffer.from('82534e41505059000000000100000001', 'hex');
  expect(String(await snappyCodec.decompress(Buffer.concat([header, ...framed])))).toBe('onetwo');
  await expect(snappyCodec.decompress(Buffer.from('ffffffff0700', 'hex'))).rejects.toThrow('too big');
});

scenario("reads a foreign record's key, tombstone and headers, but none that steers", async (t) => {
  const topic = await t.topic();
  const classes = {
    n: 'java.lang.Integer',
    uuid: 'java.util.UUID',
    text: 'java.lang.String',
    broken: 'java.util.ArrayList',
  };
  const headers = [
    ...[
      'n=7',
      'uuid="u"',
      'text=7',
      'broken=[',
      'plain=p',
      'sequenceSize=3',
      'priority=high',
      'toString=t',
      'empty',
      `spring_json_header_types=${JSON.stringify(classes)}`,
    ],
    ...['id=x', 'replyChannel=x', 'errorChannel=x', 'kafka_topic=x', 'kafka_offset=x', '__proto__=x'],
  ];
  await t.kcat(['-P', '-t', topic, '-K:', '-Z', ...headers.flatMap((header) => ['-H', header])], 'key:\n');
  const seen: [unknown, MessageHeaders][] = [];
  await t.start(
    IntegrationFlow.from(t.source(topic).json().tombstones())
      .handle((value, all) => void seen.push([value, all]))
      .get(),
  );
  await until(() => seen.length === 1);
  expect(seen[0]).toEqual([
    null,
    {
      ...{ n: 7, uuid: 'u', text: '7', broken: '[', plain: 'p', sequenceSize: 3, toString: 't' },
      id: expect.stringContaining(`${topic}:0:0:`),
      timestamp: expect.any(Number),
      kafka_receivedTopic: topic,
      kafka_receivedPartitionId: 0,
      kafka_receivedMessageKey: 'key',
      kafka_receivedTimestamp: expect.any(Number),
      kafka_timestampType: 'CREATE_TIME',
      kafka_offset: '0',
      kafka_groupId: t.group,
    },
  ]);
});

scenario('no header mapper lets a foreign record steer, here on a client that it was given', async (t) => {
  const topic = await t.topic();
  const steering = { id: 'x', replyChannel: 'x', errorChannel: 'x', kafka_topic: 'x' };
  const seen: MessageHeaders[] = [];
  await t.publish(topic, [{ value: 'y', headers: steering }]);
  const source = quick(Kafka.messageDrivenChannelAdapter(Kafka.connection(t.client), topic))
    .groupId(t.group)
    .fromBeginning()
    .headerMapper({ fromHeaders: () => ({}), toHeaders: () => ({ ...steering, tenant: 'a' }) });
  await t.start(
    IntegrationFlow.from(source)
      .handle((_, headers) => void seen.push(headers))
      .get(),
  );
  await until(() => seen.length === 1);
  expect(seen[0]).toMatchObject({ tenant: 'a' });
  expect(Object.values(seen[0]!)).not.toContain('x');
});

scenario('serializers and deserializers may be async, and keep the order', async (t) => {
  const [input, output, dead] = [await t.topic(), await t.topic(), await t.topic()];
  const later = <T>(value: T): Promise<T> => new Promise((resolve) => setImmediate(resolve, value));
  const parse = async (data: Buffer): Promise<number> => JSON.parse(await later(String(data)));
  await t.publish(
    input,
    ['1', '{', '2', '3'].map((value) => ({ value, key: value })),
  );
  const source = t.source(input).deserializer(parse).keyDeserializer(parse).deadLetterTopic(dead);
  const batches: number[][] = [];
  await t.start(
    IntegrationFlow.from(source)
      .handle(
        Kafka.outboundChannelAdapter<number>(t.kafka)
          .topic(output)
          .messageKey((_, headers) => headers.kafka_receivedMessageKey)
          .keySerializer((key: number) => later(`key ${key + 1}`))
          .serializer((n) => (n === 1 ? later('one') : `${n * 2}`)),
      )
      .get(),
    IntegrationFlow.from(source.groupId(`${t.group}-batch`).mode('batch').batchSize(2))
      .handle((values) => void batches.push(values))
      .get(),
  );
  expect(await t.read(output, 3)).toMatchObject([
    { key: 'key 2', payload: 'one' },
    { key: 'key 3', payload: '4' },
    { key: 'key 4', payload: '6' },
  ]);
  expect((await t.values(dead, 3)).toSorted()).toEqual(['1', '{', '{']);
  await until(() => expect(batches).toEqual([[2, 3]]));
});
