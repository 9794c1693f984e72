import kafkajs, { type Assigner, type BrokerMetadata, type Cluster } from 'kafkajs';

const { MemberAssignment, MemberMetadata } = kafkajs.AssignerProtocol;
/** kafkajs's name, so that its consumers can be in the same group. */
const PROTOCOL = { name: 'RoundRobinAssigner', version: 0 };

/**
 * Deals each topic's partitions to the members that read it. kafkajs's own deals the leader's topics to everyone, so
 * where the members' topics differ, partitions silently go unread.
 */
export function roundRobin(cluster: Cluster): Assigner {
  const { name, version } = PROTOCOL;
  const describe = cluster.metadata.bind(cluster) as (request: { topics: string[] }) => Promise<BrokerMetadata | null>;
  return {
    ...PROTOCOL,

    protocol({ topics }) {
      // Only changed metadata lets a member that is not the leader start a rebalance, as it must for a new partition.
      const counts = topics.map((topic) => cluster.findTopicPartitionMetadata(topic).length);
      return { name, metadata: MemberMetadata.encode({ version, topics, userData: Buffer.from(counts.join()) }) };
    },

    async assign({ members }) {
      const shares = members
        .map(({ memberId, memberMetadata }) => ({
          memberId,
          topics: MemberMetadata.decode(memberMetadata)?.topics ?? [],
          assignment: Object.create(null) as Record<string, number[]>,
        }))
        .sort((a, b) => a.memberId.localeCompare(b.memberId));
      const topics = [...new Set(shares.flatMap((share) => share.topics))].sort();
      const described = await describe({ topics });
      if (described === null) throw new Error(`No broker would describe the group's topics: ${topics.join(', ')}.`);
      let turn = 0;
      for (const topic of topics) {
        const readers = shares.filter((share) => share.topics.includes(topic));
        const count = described.topicMetadata.find((each) => each.topic === topic)?.partitionMetadata.length ?? 0;
        for (let partition = 0; partition < count; partition++)
          (readers[turn++ % readers.length]!.assignment[topic] ??= []).push(partition);
      }
      return shares.map(({ memberId, assignment }) => ({
        memberId,
        memberAssignment: MemberAssignment.encode({ version, assignment, userData: Buffer.alloc(0) }),
      }));
    },
  };
}
