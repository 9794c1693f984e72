import assert from 'node:assert/strict';
import type { Metadata, MetadataStore } from '@sluice/core';
import { AWKWARD_TEXTS } from './samples.js';
import { LONG, type StoreTrial } from './store-trial.js';
import { range, type Cases } from './trial.js';

export const METADATA_STORE_CASES: Cases<StoreTrial<MetadataStore, Metadata>> = {
  async 'puts, gets and removes a value'(trial) {
    const entries = await trial.open();
    assert.equal(await entries.get('a'), undefined);
    await entries.put('a', 'first');
    await entries.put('a', 'second');
    assert.equal(await entries.get('a'), 'second');
    assert.equal(await entries.remove('a'), true);
    assert.equal(await entries.remove('a'), false);
    assert.equal(await entries.get('a'), undefined);
  },

  async 'writes and removes on a condition, and takes the empty string for a value like any other'(trial) {
    const entries = await trial.open();
    assert.equal(await entries.replace('a', '', 'x'), false, 'replace must not create an entry.');
    assert.equal(await entries.putIfAbsent('a', ''), undefined);
    assert.equal(await entries.putIfAbsent('a', 'x'), '');
    assert.equal(await entries.replace('a', 'wrong', 'x'), false);
    assert.equal(await entries.get('a'), '');
    assert.equal(await entries.replace('a', '', 'x'), true);
    assert.equal(await entries.replace('a', 'x', 'x'), true, 'Replacing a value with itself succeeds.');
    assert.equal(await entries.putIfAbsent('a', 'x'), 'x');
    assert.equal(await entries.remove('a', ''), false);
    assert.equal(await entries.remove('a', 'x'), true);
    assert.equal(await entries.get('a'), undefined);
  },

  async 'lets exactly one of the racers in two contexts win'(trial) {
    const both = [await trial.open(), await trial.open()];
    const race = <T>(act: (entries: Metadata, name: string) => T): Promise<Awaited<T>[]> =>
      Promise.all(range(6).map((racer) => act(both[racer % 2]!, String(racer))));
    const found = await race((entries, name) => entries.putIfAbsent('a', name));
    const winner = String(found.indexOf(undefined));
    assert.deepEqual(
      found.filter((value) => value !== winner),
      [undefined],
    );
    const replaced = await race((entries, name) => entries.replace('a', winner, `by ${name}`));
    assert.equal(replaced.filter(Boolean).length, 1);
    const removed = await race((entries) => entries.remove('a', `by ${replaced.indexOf(true)}`));
    assert.equal(removed.filter(Boolean).length, 1);
  },

  async 'expires an entry after the ttl of any kind of write, and then treats it as absent'(trial) {
    const entries = await trial.open();
    await entries.put('replaced', 'x');
    await entries.replace('replaced', 'x', 'y', trial.short);
    await entries.putIfAbsent('added', 'x', trial.short);
    await entries.put('unread', 'x', trial.short);
    const since = performance.now();
    await entries.put('put', 'x', trial.short);
    await trial.afterShort(since, 'the entry expired', async () => (await entries.get('put')) === undefined);
    assert.equal(await entries.replace('replaced', 'y', 'z'), false);
    assert.equal(await entries.remove('unread'), false);
    assert.equal(await entries.putIfAbsent('added', 'again'), undefined);
    assert.equal(await entries.get('added'), 'again');
  },

  async 'goes by the ttl of the latest write, and not by that of a refused one'(trial) {
    const entries = await trial.open();
    await entries.put('put', 'x', trial.short);
    await entries.put('put', 'y');
    await entries.put('replaced', 'x', trial.short);
    const replacedInTime = await entries.replace('replaced', 'x', 'y');
    await entries.put('refused', 'y', LONG);
    await entries.putIfAbsent('refused', 'x', trial.short);
    await entries.replace('refused', 'wrong', 'x', trial.short);
    await entries.put('witness', 'x', trial.short);
    await trial.until('the entry expired', async () => (await entries.get('witness')) === undefined);
    assert.equal(await entries.get('put'), 'y');
    assert.equal(await entries.get('replaced'), replacedInTime ? 'y' : undefined);
    assert.equal(await entries.get('refused'), 'y');
  },

  async 'takes any text as a key or a value'(trial) {
    const entries = await trial.open();
    for (const text of AWKWARD_TEXTS) assert.equal(await entries.putIfAbsent(text, text), undefined);
    for (const text of AWKWARD_TEXTS) assert.equal(await entries.get(text), text);
    assert.equal(await entries.replace('1', '{"$ne":null}', 'x'), false);
    assert.equal(await entries.replace('1', '1.0', 'x'), false);
    assert.equal(await entries.replace('$size', '$size', '$value'), true);
    assert.equal(await entries.get('$size'), '$value');
  },

  async 'keeps namespaces apart'(trial) {
    const neighbours = await trial.openNeighbours();
    for (const [index, [entries, key]] of neighbours.entries()) await entries.put(key, String(index));
    for (const [index, [entries, key]] of neighbours.entries()) assert.equal(await entries.get(key), String(index));
  },
};
