// Spring's rules for what a payload becomes in each type of collection.
import { types } from 'node:util';
import type { MessageHeaders, ValueOrFunction } from '@sluice/core';
import { evaluate, kindOf } from '@sluice/core/adapter';
import type { Argument } from '../connection/link.js';
import { nameFor, refusal, type Name } from '../options.js';
import { serialized, type WireSettings } from '../wire.js';
import type { RedisCollectionType } from './collection.js';

export interface WriteSettings<P> extends WireSettings {
  readonly collectionType: RedisCollectionType;
  readonly key?: Name<P>;
  readonly mapKey?: Name<P>;
  readonly zsetScore?: ValueOrFunction<P, number>;
  readonly zsetIncrementScore?: ValueOrFunction<P, boolean>;
  readonly wholePayloads?: boolean;
}

/** A command, and its arguments after the key. There are none for an empty payload. */
export type Write = readonly [command: 'rpush' | 'sadd' | 'zadd' | 'zincrby' | 'hset', args: readonly Argument[]];

const DEFAULT_SCORE = 1;

export async function writeOf<P>(settings: WriteSettings<P>, payload: P, headers: MessageHeaders): Promise<Write> {
  const { collectionType } = settings;
  if (collectionType === 'ZSET') return scoredWrite(settings, payload, headers);
  if (collectionType === 'MAP' || collectionType === 'PROPERTIES') return hashWrite(settings, payload, headers);
  const values = elementsOf(settings, payload).map((value) => serialized(value, headers, settings.serializer));
  return [collectionType === 'LIST' ? 'rpush' : 'sadd', values];
}

async function scoredWrite<P>(settings: WriteSettings<P>, payload: P, headers: MessageHeaders): Promise<Write> {
  const score = (await evaluate(settings.zsetScore, payload, headers)) ?? headers.redis_zsetScore;
  const increment =
    (await evaluate(settings.zsetIncrementScore, payload, headers)) ?? headers.redis_zsetIncrementScore ?? false;
  if (typeof increment !== 'boolean')
    throw refusal(`zsetIncrementScore must be a boolean, but is ${kindOf(increment)}.`);
  const entries = entriesOf(settings, payload, score !== undefined);
  const scored = entries?.every(([, value]) => typeof value === 'number')
    ? entries
    : elementsOf(settings, payload).map((member) => [member, score ?? DEFAULT_SCORE] as const);
  const args = scored.flatMap(([member, value]) => [
    checkScore(value),
    serialized(member, headers, settings.serializer),
  ]);
  return [increment ? 'zincrby' : 'zadd', args];
}

async function hashWrite<P>(settings: WriteSettings<P>, payload: P, headers: MessageHeaders): Promise<Write> {
  const mapKey = settings.mapKey ?? headers.redis_mapKey;
  const entries = entriesOf(settings, payload, mapKey !== undefined) ?? [
    [await nameFor('The map key, from mapKey() or the redis_mapKey header,', mapKey, payload, headers), payload],
  ];
  const args = entries.flatMap(([field, value]) => {
    if (typeof field !== 'string' && typeof field !== 'number')
      throw refusal(`A map key must be a string or a number, but one is ${kindOf(field)}.`);
    if (settings.collectionType === 'PROPERTIES' && typeof value !== 'string')
      throw refusal(`A value of PROPERTIES must be a string, but one is ${kindOf(value)}. Use a MAP.`);
    return [field, serialized(value, headers, settings.serializer)];
  });
  return ['hset', args];
}

function elementsOf<P>({ wholePayloads }: WriteSettings<P>, payload: P): unknown[] {
  return !wholePayloads && (Array.isArray(payload) || types.isSet(payload)) ? [...payload] : [payload];
}

/** A plain object may be a map or one value. It is a value if the message says under which key or score it goes. */
function entriesOf<P>(settings: WriteSettings<P>, payload: P, isPlaced: boolean): [unknown, unknown][] | undefined {
  if (settings.wholePayloads) return undefined;
  if (types.isMap(payload)) return [...payload];
  if (isPlaced || typeof payload !== 'object' || payload === null) return undefined;
  const prototype = Object.getPrototypeOf(payload) as object | null;
  const isPlain = prototype === null || Object.getPrototypeOf(prototype) === null;
  return isPlain ? Object.entries(payload).filter(([, value]) => value !== undefined) : undefined;
}

function checkScore(score: unknown): number {
  if (typeof score === 'number' && !Number.isNaN(score)) return score;
  throw refusal(`A score must be a number, but one is ${Number.isNaN(score) ? 'NaN' : kindOf(score)}.`);
}
