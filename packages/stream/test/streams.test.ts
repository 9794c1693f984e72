import { once } from 'node:events';
import { createReadStream } from 'node:fs';
import { PassThrough, Readable, Writable } from 'node:stream';
import { describe, expect, test } from '@jest/globals';
import { IntegrationFlow, type FlowBuilder, type MessagingError } from '@sluice/core';
import { Streams, type StreamWriterSpec } from '@sluice/stream';
import { newContext, runScript, spawnScript, started, until } from '../../../test-support/index.js';

const SHOUT = 'packages/stream/test/fixtures/shout.ts';
const streamOf = (...chunks: (string | Buffer)[]) => Readable.from(chunks);

async function collect<P>(source: FlowBuilder<never, P>): Promise<P[]> {
  const payloads: P[] = [];
  await newContext()
    .register(source.handle((payload) => void payloads.push(payload)).get())
    .run();
  return payloads;
}

async function written(payloads: unknown[], writer: (stream: Writable) => StreamWriterSpec): Promise<Buffer> {
  const chunks: Buffer[] = [];
  const stream = new Writable({ write: (chunk, _encoding, done) => (chunks.push(chunk), setImmediate(done)) });
  await newContext()
    .register(IntegrationFlow.from(payloads).handle(writer(stream)).get())
    .run();
  expect([stream.writableEnded, stream.listenerCount('error')]).toEqual([false, 0]);
  return Buffer.concat(chunks);
}

describe('a character source', () => {
  test('gives lines, and its end lets run() finish', async () => {
    const source = Streams.characterSource(streamOf('one\r', '\n\ntw', 'o'));
    expect(await collect(IntegrationFlow.from(source))).toEqual(['one', '', 'two']);
  });

  test('reads a charset, and a web stream', async () => {
    const stream = new Blob([Buffer.from([0xcc, 0xe8, 0xf0])]).stream();
    expect(await collect(IntegrationFlow.from(Streams.characterSource(stream).charset('cp1251')))).toEqual(['Мир']);
  });

  test('cancels a web stream at a stop', async () => {
    let cancelled = false;
    const stream = new ReadableStream<string>({ cancel: () => void (cancelled = true) });
    const context = await started(IntegrationFlow.from(Streams.characterSource(stream)).nullChannel().get());
    await context.stop();
    await until(() => cancelled);
  });

  test('refuses a stream of objects, as a byte source does', async () => {
    const refusal = 'must give text or bytes, but it gave an object';
    await expect(collect(IntegrationFlow.from(Streams.characterSource(Readable.from([{}]))))).rejects.toThrow(refusal);
    await expect(collect(IntegrationFlow.from(Streams.byteSource(Readable.from([{}]))))).rejects.toThrow(refusal);
  });

  test('gives a short line without waiting for more, and lets go of the stream at a stop', async () => {
    const [stream, lines] = [new PassThrough(), [] as string[]];
    const context = await started(
      IntegrationFlow.from(Streams.characterSource(stream))
        .handle((line) => void lines.push(line))
        .get(),
    );
    stream.write('y\n');
    await until(() => expect(lines).toEqual(['y']));
    await context.stop();
    expect(stream.destroyed).toBe(true);
  });

  test('sends a bad line to its error channel, in its place among the others', async () => {
    const seen: unknown[] = [];
    const source = Streams.characterSource(streamOf('1\n\n{oops\nnull\n')).json<number | null>().errorChannel('bad');
    await newContext()
      .register(
        IntegrationFlow.from(source)
          .handle((value) => void seen.push(value))
          .get(),
        IntegrationFlow.from<MessagingError>('bad')
          .handle(({ code, message, failedMessage }) => void seen.push([code, message, failedMessage?.payload]))
          .get(),
      )
      .run();
    expect(seen).toEqual([1, ['UNDECODABLE', expect.stringContaining('line 3: it is not valid JSON'), '{oops'], null]);
  });

  test('fails the run for a line that its deserializer refuses', async () => {
    const source = Streams.characterSource(streamOf('1\nx\n')).deserializer(BigInt);
    await expect(collect(IntegrationFlow.from(source))).rejects.toThrow('the stream, line 2');
  });

  test('fails the run when the stream fails', async () => {
    const source = Streams.characterSource(createReadStream('no-such-file.txt'));
    await expect(collect(IntegrationFlow.from(source))).rejects.toThrow('no-such-file.txt');
  });
});

describe('a byte source', () => {
  test('gives blocks of 1,024 bytes, whatever the chunks', async () => {
    const source = Streams.byteSource(streamOf(Buffer.alloc(1000, 1), Buffer.alloc(1500, 2))).linger(Infinity);
    const blocks = await collect(IntegrationFlow.from(source));
    expect(blocks.map(({ length }) => length)).toEqual([1024, 1024, 452]);
    expect(Buffer.concat(blocks).indexOf(2)).toBe(1000);
  });

  test('gives a short block when the stream falls silent', async () => {
    const [stream, blocks] = [new PassThrough(), [] as string[]];
    await started(
      IntegrationFlow.from(Streams.byteSource(stream).bytesPerMessage(4))
        .handle((block) => void blocks.push(`${block}`))
        .get(),
    );
    stream.write('abcdef');
    await until(() => expect(blocks).toEqual(['abcd', 'ef']));
    stream.write('ghij');
    await until(() => expect(blocks).toEqual(['abcd', 'ef', 'ghij']));
  });
});

describe('a writer', () => {
  test('writes text and JSON as lines, and bytes as they are', async () => {
    expect(`${await written(['a', { b: 1 }, Buffer.from('c'), null], Streams.characterWriter)}`).toBe(
      'a\n{"b":1}\ncnull\n',
    );
    expect(`${await written(['a', Buffer.from('b')], Streams.byteWriter)}`).toBe('ab');
    expect(`${await written([Buffer.from('b')], (stream) => Streams.byteWriter(stream).appendNewLine())}`).toBe('b\n');
  });

  test('takes a charset and a serializer', async () => {
    const writer = (stream: Writable) =>
      Streams.characterWriter(stream)
        .charset('windows-1252')
        .serializer((n) => `€${n}`);
    expect([...(await written([5], writer))]).toEqual([0x80, 0x35, 0x0a]);
  });

  test('waits for drain, and holds the source back meanwhile', async () => {
    let [made, flushed, mostBuffered, mostAhead] = [0, 0, 0, 0];
    const stream = new Writable({
      highWaterMark: 50,
      write(chunk, _encoding, done) {
        mostBuffered = Math.max(mostBuffered, this.writableLength);
        mostAhead = Math.max(mostAhead, made - flushed);
        setImmediate(() => done(Number(chunk) === flushed++ ? null : new Error('Out of order.')));
      },
    });
    function* numbers() {
      while (made < 500) yield String(made++).padStart(9, '0');
    }
    await newContext()
      .register(IntegrationFlow.from(numbers()).handle(Streams.characterWriter(stream)).get())
      .run();
    expect(flushed).toBe(500);
    expect(mostBuffered).toBeLessThanOrEqual(50);
    expect(mostAhead).toBeLessThan(10);
  });

  test('fails a message that the stream fails, or never writes', async () => {
    const failing = new Writable({ write: (_chunk, _encoding, done) => done(new Error('Disk full.')) });
    const stuck = new Writable({
      write() {
        this.destroy();
      },
    });
    const [first, second] = [failing, stuck].map((stream) =>
      IntegrationFlow.of().handle(Streams.characterWriter(stream)).get(),
    );
    const context = await started(first!, second!);
    await expect(context.send(first!, 'a')).rejects.toThrow('Disk full');
    await expect(context.send(second!, 'a')).rejects.toThrow('has been closed');
  });
});

describe('the standard streams', () => {
  test('carry a pipeline to its end', async () => {
    const input = Buffer.from('\uFEFFzoë\r\nb', 'utf16le');
    expect(await runScript(SHOUT, [], { input })).toEqual({ code: 0, stdout: 'ZOË\nB\n', stderr: '' });
  });

  test('end the program quietly when the reader leaves, though the input never ends', async () => {
    const child = spawnScript(SHOUT);
    let stderr = '';
    child.stderr!.on('data', (text) => (stderr += text));
    const endless = new Readable({
      read() {
        this.push('line\n'.repeat(1000));
      },
    });
    endless.pipe(child.stdin!).on('error', () => endless.destroy());
    await once(child.stdout!, 'data');
    child.stdout!.destroy();
    const [code] = await once(child, 'close');
    expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
  });
});

test('wrong arguments are refused at once', () => {
  expect(() => Streams.characterSource('a.txt' as never)).toThrow('takes a Readable, but got a string');
  expect(() => Streams.byteWriter({} as never)).toThrow('takes a Writable');
  expect(() => Streams.byteSource(streamOf()).bytesPerMessage(0)).toThrow('bytesPerMessage');
  expect(() => Streams.stdin().charset('utf-32')).toThrow('charset must be');
});
