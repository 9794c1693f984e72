import type { ClassCodec } from '@sluice/core';
import { Binary, BSON, Decimal128, Double, Int32, Long, ObjectId, Timestamp, UUID } from 'mongodb';

const TYPES = { Binary, Decimal128, Double, Int32, Long, ObjectId, Timestamp, UUID };

export const CODECS: readonly ClassCodec[] = Object.entries(TYPES).map(([name, type]) => ({
  name: `bson.${name}`,
  type,
  encode: (value) => BSON.EJSON.stringify(value, { relaxed: false }),
  decode: (text) => BSON.EJSON.parse(text as string, { relaxed: false }) as object,
}));
