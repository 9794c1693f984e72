// Prints the path of an official mongod, which it downloads the first time. It exits with 1 if it cannot.
import { MongoBinary } from 'mongodb-memory-server-core';

// One attempt in all, so that a machine with no way to the download site says so at once.
process.env.MONGOMS_MAX_RETRIES ??= '1';

try {
  console.log(`\n${await MongoBinary.getPath({ version: '7.0.15' })}`);
} catch (error) {
  console.error(`Cannot download MongoDB: ${error instanceof Error ? error.message : String(error)}`);
  process.exit(1);
}
