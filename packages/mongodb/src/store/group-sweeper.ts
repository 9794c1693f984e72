import type { Collection, Filter, ObjectId } from 'mongodb';
import type { Head } from './group-head.js';
import type { Member, Members } from './group-members.js';
import type { Namespace } from './layout.js';

const SWEEP_INTERVAL = 10_000;
const PAGE_SIZE = 1000;

/** Finishes the clean-up that a head owes, whether this process ran up the debt or one that died. */
export class Sweeper {
  private nextSweep = -Infinity;

  constructor(
    private readonly space: Namespace,
    private readonly heads: Collection<Head>,
    private readonly members: Members,
  ) {}

  /** Clears the members of a group that is `'ending'`, and only then lets go of its head. */
  async finish(head: Head): Promise<void> {
    const { _id } = head;
    if (head.slot === undefined) {
      await this.members.documents.deleteMany({ group: _id });
      await this.heads.deleteOne({ _id });
    } else {
      await this.members.keepIdsOnly(head);
      await this.heads.updateOne({ _id }, [{ $set: { state: 'closed', expiresAt: '$closedUntil' } }]);
    }
  }

  async purge(head: Head, ids?: readonly string[]): Promise<void> {
    if (head.purge.length === 0) return;
    await this.members.purge(head, ids);
    await this.heads.updateOne({ _id: head._id }, { $pullAll: { purge: head.purge } });
  }

  /** Does a page of work, if it is time. After a well-filled page it is time again at once. */
  async sweep(): Promise<void> {
    const { host, ns } = this.space;
    if (host.now() < this.nextSweep) return;
    this.nextSweep = host.now() + SWEEP_INTERVAL;
    const ending = await this.heads.find({ ns, state: 'ending' }, { limit: PAGE_SIZE }).toArray();
    for (const head of ending) await this.finish(head);
    if (Math.max(ending.length, await this.checkMembers()) > PAGE_SIZE / 2) this.nextSweep = -Infinity;
  }

  /** A slow `add` can write a member's document after its group has been cleaned up. Gives how many it dealt with. */
  private async checkMembers(): Promise<number> {
    const { documents } = this.members;
    const { ns } = this.space;
    const members = await documents
      .find({ ns, unchecked: { $exists: true } }, { projection: { group: 1, unchecked: 1 }, limit: PAGE_SIZE })
      .toArray();
    if (members.length === 0) return 0;
    const heads = await this.heads
      .find({ _id: { $in: members.map(({ group }) => group) } }, { projection: { state: 1 } })
      .toArray();
    const states = new Map(heads.map(({ _id, state }) => [String(_id), state]));
    const whoseGroupIs = (...wanted: (Head['state'] | undefined)[]): ObjectId[] =>
      members.filter(({ group }) => wanted.includes(states.get(String(group)))).map(({ unchecked }) => unchecked!);
    // The members of an empty or ending group wait until its fate is known.
    const [owned, strays] = [whoseGroupIs('live', 'parked'), whoseGroupIs('closed', undefined)];
    const among = ($in: ObjectId[]): Filter<Member> => ({ ns, unchecked: { $exists: true, $in } });
    if (owned.length > 0) await documents.updateMany(among(owned), { $unset: { unchecked: true } });
    if (strays.length > 0) await documents.deleteMany(among(strays));
    return owned.length + strays.length;
  }
}
