import { once } from 'node:events';
import { createServer, type AddressInfo, type Socket } from 'node:net';
import { expect, test } from '@jest/globals';
import { IntegrationFlow } from '@sluice/core';
import { MongoDb } from '@sluice/mongodb';
import { BSON, Long, type Document } from 'mongodb';
import { afterTest, latch, started, until } from '../../../test-support/index.js';

const [OP_REPLY, OP_MSG] = [1, 2013];
const HELLO = {
  ismaster: true,
  isWritablePrimary: true,
  minWireVersion: 0,
  maxWireVersion: 21,
  logicalSessionTimeoutMinutes: 30,
};

function answer(request: Buffer, fields: Document): Buffer {
  const isLegacy = request.readInt32LE(12) !== OP_MSG;
  const head = Buffer.alloc(isLegacy ? 36 : 21);
  const body = BSON.serialize({ ok: 1, ...fields });
  head.writeInt32LE(head.length + body.length, 0);
  head.writeInt32LE(request.readInt32LE(4), 8);
  head.writeInt32LE(isLegacy ? OP_REPLY : OP_MSG, 12);
  if (isLegacy) head.writeInt32LE(1, 32);
  return Buffer.concat([head, body]);
}

test('a server that does not answer the goodbyes is left with no socket after a stop', async () => {
  const sockets = new Set<Socket>();
  const server = createServer((socket) => {
    sockets.add(socket.on('error', () => undefined).on('close', () => sockets.delete(socket)));
    socket.on('data', (request: Buffer) => {
      const cursor = { id: Long.fromInt(1), ns: 'test.data', firstBatch: [{ _id: 1 }, { _id: 2 }] };
      if (/ismaster|hello/i.test(String(request))) socket.write(answer(request, HELLO));
      else if (request.includes('find')) socket.write(answer(request, { cursor }));
    });
  }).listen(0, '127.0.0.1');
  afterTest(() => (server.close(), sockets.forEach((socket) => socket.destroy())));
  await once(server, 'listening');
  const mongo = MongoDb.connection(`mongodb://127.0.0.1:${(server.address() as AddressInfo).port}`);
  const [read, gate] = [latch(), latch()];
  const source = MongoDb.inboundChannelAdapter(mongo).expectSingleResult();
  const context = await started(
    IntegrationFlow.from(source)
      .handle(() => (read.open(), gate.promise))
      .get(),
  );
  await read.promise;

  const stopped = context.stop();
  gate.open();
  await stopped;
  await until(() => expect(sockets.size).toBe(0));
});
