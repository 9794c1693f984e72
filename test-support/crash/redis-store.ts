// Redis as a crash test's store.
import { Redis } from '@sluice/redis';
import type { CrashStore } from './contract.js';

const store: CrashStore<{ url: string }> = ({ url }) => Redis.messageStore(Redis.connection(url)).leaseTime(1500);

export default store;
