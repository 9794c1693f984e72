import { describe, expect, test } from '@jest/globals';
import { IntegrationFlow, MessageBuilder, MessagingError, type ClassCodec } from '@sluice/core';
import { HandlerSpec, type AdapterHost, type RecordCodec } from '@sluice/core/adapter';
import * as fc from 'fast-check';
import { newContext } from './support.js';

/** The codec, as a store is given it. */
async function codecOf(...codecs: ClassCodec<any>[]): Promise<RecordCodec> {
  let codec!: RecordCodec;
  class Probe extends HandlerSpec<unknown, void> {
    readonly type = 'probe';
    open(host: AdapterHost) {
      codec = host.codec;
      return { handle() {} };
    }
  }
  await newContext({ codecs })
    .register(IntegrationFlow.of().handle(new Probe({})).get())
    .start();
  return codec;
}

const roundTrip = (codec: RecordCodec, value: unknown): any =>
  (codec.decode(codec.encode(MessageBuilder.withPayload([value]).build())).payload as any)[0];

class Money {
  constructor(readonly cents: bigint) {}
}

describe('the record codec', () => {
  test('gives back any mix of the supported values', async () => {
    const codec = await codecOf();
    const anything = fc.anything({
      key: fc.constantFrom('$', 'v', 'a.b', '__proto__', ''),
      withBigInt: true,
      withDate: true,
      withMap: true,
      withSet: true,
      maxDepth: 3,
    });
    fc.assert(
      fc.property(anything, (value) => void expect(fc.stringify(roundTrip(codec, value))).toBe(fc.stringify(value))),
      { seed: 1, numRuns: 500 },
    );
  });

  test('keeps errors, with their causes and failed messages', async () => {
    const cause = Object.assign(new TypeError('inner'), { code: 'E1' });
    const error = roundTrip(
      await codecOf(),
      new MessagingError('outer', { step: 's', cause, messages: [MessageBuilder.withPayload(1).build()] }),
    );
    expect([error instanceof MessagingError, error.step, error.failedMessage.payload]).toEqual([true, 's', 1]);
    expect([error.cause instanceof TypeError, error.cause.code]).toEqual([true, 'E1']);
  });

  test('needs a codec for a class, and refuses what it could not read back', async () => {
    const [plain, taught] = [
      await codecOf(),
      await codecOf({
        name: 'Money',
        type: Money,
        encode: (money) => money.cents,
        decode: (cents) => new Money(cents as bigint),
      }),
    ];
    const circular: unknown[] = [];
    circular.push(circular);
    expect(roundTrip(taught, new Money(5n))).toStrictEqual(new Money(5n));
    expect(() => roundTrip(plain, new Money(5n))).toThrow(/instance of Money cannot be stored/);
    expect(() => roundTrip(plain, circular)).toThrow(/circular/);
    expect(() => roundTrip(plain, () => 1)).toThrow(/function cannot be stored/);
  });

  test('opens format version 1, and names a version that it does not know', async () => {
    const codec = await codecOf();
    const record =
      '{"v":1,"headers":{"id":"m","timestamp":5},"payload":[{"$":"date","v":0},{"$":"buffer","v":"aGk="},{"$":"bigint","v":"9"},' +
      '{"$":"map","v":[["k",{"$":"undefined","v":null}]]},{"$":"set","v":[1]},{"$":"object","v":{"$":1}}]}';
    const message = codec.decode(record);
    expect(message.payload).toEqual([
      new Date(0),
      Buffer.from('hi'),
      9n,
      new Map([['k', undefined]]),
      new Set([1]),
      { $: 1 },
    ]);
    expect(codec.encode(message)).toBe(record);
    expect(() => codec.decode('{"v":2}')).toThrow(/format version 2/);
  });
});
