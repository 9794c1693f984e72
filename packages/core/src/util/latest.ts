import { attempt, type Awaitable } from './awaitable.js';

/** The last known answer to a question that may take a while, for callers that cannot wait. */
export class Latest<T> {
  private asking = false;

  constructor(
    public known: T,
    private readonly ask: () => Awaitable<T>,
  ) {}

  /** Asks again, and gives what is known: the new answer, if it came at once. */
  refresh(): T {
    if (this.asking) return this.known;
    this.asking = true;
    const learn = (answer: T): void => {
      this.known = answer;
      this.asking = false;
    };
    void attempt(this.ask, learn, () => learn(this.known));
    return this.known;
  }
}
