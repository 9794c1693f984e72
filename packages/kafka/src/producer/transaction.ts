import { sizeOf, type ProducerRecord } from '../record.js';
import { DEFAULT_WRITER } from './writer.js';

/** The records that came of one delivery. They are written in the transaction that commits its offset. */
export class PendingWrites {
  records: ProducerRecord[] = [];

  constructor(
    /** Only adapters on this connection can take part. */
    readonly connection: object,
  ) {}
}

/** Cuts records into runs that have one topic and fit in one request. Each topic's order is kept. */
export function inBatches(
  records: readonly ProducerRecord[],
  maxBytes = DEFAULT_WRITER.maxRequestSize,
): ProducerRecord[][] {
  const batches: ProducerRecord[][] = [];
  const open = new Map<string, { records: ProducerRecord[]; bytes: number }>();
  for (const record of records) {
    const size = sizeOf(record);
    let batch = open.get(record.topic);
    if (batch === undefined || batch.bytes + size > maxBytes || batch.records.length === DEFAULT_WRITER.batchSize) {
      open.set(record.topic, (batch = { records: [], bytes: 0 }));
      batches.push(batch.records);
    }
    batch.records.push(record);
    batch.bytes += size;
  }
  return batches;
}
