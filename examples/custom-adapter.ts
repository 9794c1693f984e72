// An inbound and an outbound adapter of one's own. A Map stands for the server: a job stays until it is acknowledged.
import { IntegrationContext, IntegrationFlow, type MessageHeaders } from '@sluice/core';
import { HandlerSpec, InboundSpec, type MessageSource, type SourceHost } from '@sluice/core/adapter';

class JobsIn extends InboundSpec<string, { jobs: Map<string, string> }> {
  readonly type = 'jobs:inbound';
  open(host: SourceHost<string>): MessageSource<string> {
    const { jobs } = this.settings;
    const consume = async (stopped: AbortSignal): Promise<void> => {
      for (const [id, payload] of jobs) {
        if (stopped.aborted) return;
        await host.deliver({ id, payload, ack: () => jobs.delete(id) });
      }
      host.end();
    };
    return { redelivers: true, finite: true, start: () => host.supervise(consume) };
  }
}

class JobsOut extends HandlerSpec<string, void, { jobs: Map<string, string> }> {
  readonly type = 'jobs:outbound';
  open() {
    return { handle: (payload: string, { id }: MessageHeaders) => void this.settings.jobs.set(id, payload) };
  }
}

const inbox = new Map(Object.entries({ a: 'grind', b: 'brew' }));
const outbox = new Map<string, string>();
const flow = IntegrationFlow.from(new JobsIn({ jobs: inbox }))
  .transform((job) => job.toUpperCase())
  .handle(new JobsOut({ jobs: outbox }));
await new IntegrationContext().register(flow.get()).run();
console.log(inbox, outbox);
