import assert from 'node:assert/strict';
import type { MessageStore } from '@sluice/core';
import type { StoredMessages } from '@sluice/core/adapter';
import { assertKept, AWKWARD_TEXTS, message, Money, richMessage, unstorableMessage } from './samples.js';
import { LONG, type StoreTrial } from './store-trial.js';
import type { Cases } from './trial.js';

export const MESSAGE_STORE_CASES: Cases<StoreTrial<MessageStore, StoredMessages>> = {
  async 'puts, replaces, gets and removes a message by its id'(trial) {
    const messages = await trial.open();
    assert.equal(await messages.get('a'), undefined);
    await messages.put(message('a', 'first'));
    await messages.put(message('a', 'second'));
    await messages.put(message('b', null));
    assert.equal((await messages.get('a'))?.payload, 'second');
    assert.equal((await messages.get('a'))?.payload, 'second', 'get must leave the message in place.');
    assert.equal(await messages.remove('a'), true);
    assert.equal(await messages.remove('a'), false);
    assert.equal(await messages.get('a'), undefined);
    assert.equal((await messages.get('b'))?.payload, null);
  },

  async 'gives a second context the message as it was, and lets only one of them remove it'(trial) {
    const [one, other] = [await trial.open(), await trial.open()];
    const given = richMessage('a');
    await one.put(given);
    assertKept(await other.get('a'), given, await trial.durable());
    const removed = await Promise.all([one.remove('a'), other.remove('a')]);
    assert.equal(removed.filter(Boolean).length, 1);
  },

  async 'keeps a message for the ttl of its latest put, or for good'(trial) {
    const messages = await trial.open();
    await messages.put(message('kept'), trial.short);
    await messages.put(message('kept'));
    await messages.put(message('long'), LONG);
    await messages.put(message('unread'), trial.short);
    const since = performance.now();
    await messages.put(message('brief'), trial.short);
    await trial.afterShort(since, 'the message expired', async () => (await messages.get('brief')) === undefined);
    assert.equal(await messages.remove('unread'), false, 'An expired message is not there to remove.');
    assert.equal((await messages.get('kept'))?.payload, 'kept');
    assert.equal((await messages.get('long'))?.payload, 'long');
  },

  async 'takes any text as an id'(trial) {
    const messages = await trial.open();
    for (const id of AWKWARD_TEXTS) await messages.put(message(id));
    for (const id of AWKWARD_TEXTS) assert.equal((await messages.get(id))?.payload, id);
  },

  async 'keeps namespaces apart'(trial) {
    const neighbours = await trial.openNeighbours();
    for (const [index, [messages, id]] of neighbours.entries()) await messages.put(message(id, index));
    for (const [index, [messages, id]] of neighbours.entries()) assert.equal((await messages.get(id))?.payload, index);
  },

  async 'if durable, refuses what it cannot encode, and throws for an unreadable record but leaves it'(trial) {
    if (!(await trial.durable())) return;
    const [writer, reader] = [await trial.open(), await trial.openWithoutCodec()];
    await assert.rejects(async () => writer.put(unstorableMessage('a')), /Unregistered/);
    assert.equal(await writer.get('a'), undefined);
    await writer.put(message('b', new Money(1n)));
    await assert.rejects(async () => reader.get('b'));
    assert.deepEqual((await writer.get('b'))?.payload, new Money(1n));
  },
};
