// An order waits at a barrier for its approval, while its bulk lies in a claim check.
import { InMemoryStore, IntegrationContext, IntegrationFlow } from '@sluice/core';

const store = new InMemoryStore();

const ordering = IntegrationFlow.of<{ id: string; lines: string[] }>()
  .enrichHeaders({ correlationId: (order) => order.id })
  .claimCheckIn(store)
  .barrier<string>(10_000, (b) => b.id('approval'))
  .enrichHeaders({ approver: ([, approver]) => approver })
  .transform(([ticket]) => ticket)
  .claimCheckOut(store, (c) => c.removeMessage())
  .transform((order, { approver }) => `${order.lines.length} lines approved by ${String(approver)}`)
  .get();

const approving = IntegrationFlow.of<string>().trigger('approval').get();

await using context = new IntegrationContext().register(ordering, approving);
await context.start();
const outcome = context.sendAndReceive(ordering, { id: 'o1', lines: ['tea', 'milk'] });
await context.send(approving, 'accounts', { headers: { correlationId: 'o1' } });
console.log(await outcome);
