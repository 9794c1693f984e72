import type { ChildProcess } from 'node:child_process';
import { spawnScript, until } from '../index.js';
import type { FromWorker, ToWorker, Trap, WorkerSetup } from './contract.js';

const LOG_KEPT = 4000;

interface Worker {
  readonly child: ChildProcess;
  readonly heard: Set<FromWorker>;
}

/** The worker processes of one crash test. */
export class Crew {
  /** How many workers have died in a trap. */
  kills = 0;
  private workers: Worker[] = [];
  private log = '';

  constructor(
    private readonly setup: WorkerSetup,
    private readonly size: number,
    private readonly timeout: number,
  ) {}

  /** Replaces the dead, and resolves when every worker has started. */
  async muster(): Promise<void> {
    const living = this.workers.filter(isAlive);
    this.kills += this.workers.length - living.length;
    while (living.length < this.size) living.push(this.spawn());
    this.workers = living;
    await this.waitFor('every worker to start', () => living.every(({ heard }) => heard.has('started')));
  }

  /** Sets the trap in every worker, since the broker chooses who gets the work. Resolves when it has sprung in one. */
  async spring(trap: Trap, bait: () => Promise<unknown>): Promise<void> {
    for (const { heard } of this.workers) for (const news of ['armed', 'sprung'] as const) heard.delete(news);
    this.order({ trap });
    await this.waitFor('the trap to be set', () => this.everyone((worker) => worker.heard.has('armed')));
    await bait();
    const caught = (worker: Worker): boolean => (trap.fatal ? !isAlive(worker) : worker.heard.has('sprung'));
    await this.waitFor(`pass ${trap.pass} of '${trap.point}'`, () => this.workers.some(caught));
    this.order({ trap: null });
  }

  /** Stops every worker gracefully. */
  async dismiss(): Promise<void> {
    this.kills += this.workers.filter((worker) => !isAlive(worker)).length;
    this.order('stop');
    await this.waitFor('every worker to stop', () => !this.workers.some(isAlive));
  }

  /** Fails, with the end of the workers' logs, on a timeout or as soon as a worker fails by itself. */
  async waitFor(what: string, check: () => boolean | Promise<boolean>): Promise<void> {
    const hasFailed = (): boolean => this.workers.some(({ child }) => Boolean(child.exitCode));
    const failure = (text: string, cause?: unknown): Error =>
      new Error(`${text} waiting for ${what}. The workers' logs end:\n${this.log}`, { cause });
    await until(() => hasFailed() || check(), this.timeout).catch((cause: unknown) => {
      throw failure('Timed out', cause);
    });
    if (hasFailed()) throw failure('A worker failed while');
  }

  private everyone(check: (worker: Worker) => boolean): boolean {
    return this.workers.filter(isAlive).every(check);
  }

  private order(order: ToWorker): void {
    // A worker may die at any moment, so an order that does not arrive is no error.
    for (const { child } of this.workers.filter(isAlive)) child.send(order, () => undefined);
  }

  private spawn(): Worker {
    const child = spawnScript('test-support/crash/worker.ts', [JSON.stringify(this.setup)], {
      stdio: ['ignore', 'ignore', 'pipe', 'ipc'],
    });
    const heard = new Set<FromWorker>();
    child.on('message', (news) => heard.add(news as FromWorker));
    child.stderr!.setEncoding('utf8').on('data', (text: string) => (this.log = (this.log + text).slice(-LOG_KEPT)));
    return { child, heard };
  }
}

function isAlive({ child }: Worker): boolean {
  return child.exitCode === null && child.signalCode === null;
}
