// @needs kafka kcat
import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { beforeAll, expect, test } from '@jest/globals';
import { IntegrationFlow, type MessageHeaders } from '@sluice/core';
import { Kafka } from '@sluice/kafka';
import snappy from 'snappyjs';
import { until } from '../../../test-support/index.js';
import { lz4Codec, snappyCodec } from '../src/client/codecs.js';
import { numbers, scenario, type Scenario } from './support/scenario.js';

/** What kcat's own decoder logs about a topic's batches, which names their codec. */
async function attributesOf(t: Scenario, topic: string): Promise<string> {
  const args = ['-b', t.brokers.join(','), '-C', '-t', topic, '-e', '-f', '', '-d', 'fetch,msg'];
  return (await promisify(execFile)('kcat', args)).stderr;
}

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
    for (const topic of [input, output])
      expect(await attributesOf(t, topic)).toMatch(new RegExp(`Enqueue .*, ${codec}\\)`));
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

scenario('carries a whole message with extractPayload(false), through a client that it was given', async (t) => {
  const topic = await t.topic();
  const kafka = Kafka.connection(t.client);
  const seen: [unknown, MessageHeaders][] = [];
  const out = IntegrationFlow.of<Date>()
    .handle(Kafka.outboundChannelAdapter(kafka).topic(topic).extractPayload(false))
    .get();
  const source = Kafka.messageDrivenChannelAdapter(kafka, topic).groupId(t.group).extractPayload(false);
  const context = await t.start(
    out,
    IntegrationFlow.from(source)
      .handle((value, headers) => void seen.push([value, headers]))
      .get(),
  );
  await context.send(out, new Date(5), { id: 'mine', headers: { tenant: 'a', kafka_topic: 'other' } });
  await until(() => seen.length === 1);
  expect(seen[0]).toMatchObject([new Date(5), { id: 'mine', tenant: 'a' }]);
  expect(seen[0]![1].kafka_topic).toBeUndefined();
});
