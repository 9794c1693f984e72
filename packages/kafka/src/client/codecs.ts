import { textOf } from '@sluice/core/adapter';
import snappy from 'snappyjs';
import { WriteError } from './contract.js';

/** Java's client wraps snappy blocks in this header and a length each. librdkafka writes one bare block. */
const XERIAL_MAGIC = Buffer.from('82534e4150505900', 'hex');
const XERIAL_HEADER_SIZE = 16;
/** No snappy block grows by more, so one that claims to is damaged, and is refused before any memory is taken. */
const SNAPPY_MAX_RATIO = 32;

const unsnap = (block: Buffer): Buffer => snappy.uncompress(block, block.length * SNAPPY_MAX_RATIO);

export const snappyCodec = {
  compress: async ({ buffer }: { buffer: Buffer }): Promise<Buffer> => snappy.compress(buffer),

  async decompress(data: Buffer): Promise<Buffer> {
    if (!data.subarray(0, XERIAL_MAGIC.length).equals(XERIAL_MAGIC)) return unsnap(data);
    const blocks: Buffer[] = [];
    for (let at = XERIAL_HEADER_SIZE; at < data.length;) {
      const end = at + 4 + data.readUInt32BE(at);
      blocks.push(unsnap(data.subarray(at + 4, end)));
      at = end;
    }
    return Buffer.concat(blocks);
  },
};

let lz4: Promise<typeof import('lz4-napi')> | undefined;

/** Loaded on first use, so that a platform with no prebuilt binary lacks only lz4. */
function loadLz4(): NonNullable<typeof lz4> {
  return (lz4 ??= import('lz4-napi').catch((error: unknown) => {
    throw new WriteError('refused', `lz4 is not available here: ${textOf(error)}`);
  }));
}

export const lz4Codec = {
  compress: async ({ buffer }: { buffer: Buffer }): Promise<Buffer> => (await loadLz4()).compressFrame(buffer),
  decompress: async (data: Buffer): Promise<Buffer> => (await loadLz4()).decompressFrame(data),
};
