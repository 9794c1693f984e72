// @needs redis-server
// Random operations give the same answers from Redis as from the in-memory store, which is the reference.
import { expect, test } from '@jest/globals';
import { InMemoryStore, IntegrationFlow, type Message } from '@sluice/core';
import {
  HandlerSpec,
  messageOf,
  type AdapterHost,
  type GroupClaim,
  type MessageGroups,
  type MessageQueue,
  type QueueClaim,
} from '@sluice/core/adapter';
import { Redis } from '@sluice/redis';
import * as fc from 'fast-check';
import { started } from '../../../test-support/index.js';
import { sharedRedis, uniqueKey } from './support/redis.js';

const shared = sharedRedis();
const HOUR = 3_600_000;
const RUNS = { seed: 5, numRuns: 60 };

async function newHost(): Promise<AdapterHost> {
  let given!: AdapterHost;
  class Probe extends HandlerSpec<unknown, void> {
    readonly type = 'probe';
    open = (host: AdapterHost) => ((given = host), { handle: () => undefined });
  }
  await started(IntegrationFlow.of().handle(new Probe({})).get());
  return given;
}

const message = (id: number): Message => messageOf(id, { id: `m${id}`, timestamp: 0 });
const operations = <Name extends string>(...names: Name[]) =>
  fc.array(fc.record({ name: fc.constantFrom(...names), key: fc.constantFrom('a', '{b}:\ud800'), n: fc.nat(9) }), {
    maxLength: 60,
    size: 'max',
  });
type Operation = { name: string; key: string; n: number };

async function answersOfGroups(groups: MessageGroups, script: readonly Operation[]): Promise<unknown[]> {
  const claims: GroupClaim[] = [];
  const note = async (claim: GroupClaim | undefined) => {
    if (claim === undefined) return undefined;
    claims.push(claim);
    const members = (await groups.read(claim, 0)).map(({ payload }) => payload);
    return [claim.key, claim.size, claim.cursor, claim.attempt, claim.reason, members];
  };
  const answer = async ({ name, key, n }: Operation): Promise<unknown> => {
    if (name === 'add') {
      const result = await groups.add(key, message(n), { sealAt: 4 });
      return [
        result.status,
        'group' in result && result.group.size,
        await note('claim' in result ? result.claim : undefined),
      ];
    }
    if (name === 'seal' || name === 'lease') return note(await groups[name](key));
    const claim = claims.at(-1 - (n % 3));
    if (claim === undefined) return undefined;
    if (name === 'retry') return groups.retry(claim, HOUR);
    if (claim.reason !== 'open') return name === 'forget' ? groups.forget(claim) : groups.complete(claim);
    // The group may have been sealed meanwhile, and is then due.
    const advanced = await groups.advance(claim, n, [`m${n}`]);
    return [advanced, await Promise.all((await groups.claimDue(9)).map(note))];
  };
  const answers = [];
  for (const operation of script) answers.push([await answer(operation), (await groups.stats()).groups]);
  return answers;
}

async function answersOfQueue(queue: MessageQueue, script: readonly Operation[]): Promise<unknown[]> {
  const claims: QueueClaim[] = [];
  const answer = async ({ name, n }: Operation): Promise<unknown> => {
    if (name === 'offer') return queue.offer(message(n), (n % 3) * 4, 6);
    if (name === 'claim') {
      const taken = await queue.claim(1 + (n % 2));
      claims.push(...taken);
      return taken.map((claim) => [claim.message.payload, claim.attempt]);
    }
    const claim = claims.at(-1 - (n % 3));
    return claim && queue[name as 'renew' | 'release' | 'complete'](claim);
  };
  const answers = [];
  for (const operation of script) answers.push([await answer(operation), await queue.size()]);
  return answers;
}

test('groups', async () => {
  const host = await newHost();
  const scripts = operations('add', 'add', 'add', 'seal', 'lease', 'end', 'end', 'forget', 'retry');
  const property = fc.asyncProperty(scripts, fc.boolean(), async (script, closeOnCompletion) => {
    const [scope, policy] = [
      { namespace: uniqueKey(), host },
      { closeOnCompletion, closeOnTimeout: false },
    ];
    const stored = await Redis.messageStore(shared.redis).leaseTime(HOUR).openGroups(scope, policy);
    const reference = new InMemoryStore({ leaseTime: HOUR }).openGroups(scope, policy);
    expect(await answersOfGroups(stored, script)).toEqual(await answersOfGroups(reference, script));
  });
  await fc.assert(property, RUNS);
});

test('queues', async () => {
  const host = await newHost();
  const property = fc.asyncProperty(
    operations('offer', 'offer', 'claim', 'renew', 'release', 'complete'),
    async (script) => {
      const scope = { namespace: uniqueKey(), host };
      const stored = await Redis.channelMessageStore(shared.redis).leaseTime(HOUR).openQueue(scope);
      const reference = new InMemoryStore({ leaseTime: HOUR }).openQueue(scope);
      expect(await answersOfQueue(stored, script)).toEqual(await answersOfQueue(reference, script));
    },
  );
  await fc.assert(property, RUNS);
});
