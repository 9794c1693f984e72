// MongoDB as a crash test's store.
import { MongoDb } from '@sluice/mongodb';
import type { CrashStore } from '../../../../test-support/crash/contract.js';

const store: CrashStore<{ uri: string }> = ({ uri }) => MongoDb.messageStore(MongoDb.connection(uri)).leaseTime(2000);

export default store;
