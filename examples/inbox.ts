// Watches an inbox for CSV files of payments, checks each row, and writes results and rejects.
//
//   npm run example examples/inbox.ts           drops two sample files in a temporary folder, and shows the outcome
//   npm run example examples/inbox.ts FOLDER    watches FOLDER/inbox until Ctrl-C
import { mkdir, mkdtemp, readdir, readFile, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { IntegrationContext, IntegrationFlow, MessageChannels, ValidationError } from '@sluice/core';
import type { MessagingError } from '@sluice/core';
import { Files, type ContentError } from '@sluice/file';
import { z } from 'zod';

const REVIEW_FROM = 1000;

const Payment = z.object({
  id: z.string().min(1, 'is empty'),
  payee: z.string().min(1, 'is empty'),
  // With at most two decimals, a comma cannot be a thousands separator.
  amount: z
    .string()
    .regex(/^\d+([.,]\d\d?)?$/, 'must be a number such as 1234.50 or 1234,50')
    .transform((text) => Number(text.replace(',', '.'))),
});

function paymentsContext(folder: string): IntegrationContext {
  const unreadable = MessageChannels.direct<ContentError>('unreadable');
  const invalid = MessageChannels.direct<MessagingError>('invalid');
  const appendTo = (name: string) =>
    IntegrationFlow.of<object>()
      .transform(Files.toCsv())
      .handle(Files.outboundAdapter(join(folder, 'out')).fileName(name).fileExistsMode('APPEND'))
      .get();

  const inbox = Files.inboundAdapter(join(folder, 'inbox'))
    .patternFilter('*.csv')
    .useWatchService()
    .moveTo(join(folder, 'done'))
    .moveFailedTo(join(folder, 'failed'));

  const payments = IntegrationFlow.from(inbox)
    .split(Files.csvSplitter().columns('id', 'payee', 'amount').rejectChannel(unreadable))
    .validate(Payment, (e) => e.errorChannel(invalid))
    .route(
      (payment) => (payment.amount < REVIEW_FROM ? 'approved' : 'review'),
      (r) => r.subFlowMapping('approved', appendTo('approved.csv')).subFlowMapping('review', appendTo('review.csv')),
    )
    .get();

  const rejects = IntegrationFlow.from<string>('rejects')
    .transform((reason, headers) => ({ file: headers.file_name, line: headers.file_lineNumber, reason }))
    .to(appendTo('rejects.csv'))
    .get();

  return new IntegrationContext().register(
    payments,
    rejects,
    IntegrationFlow.from(unreadable)
      .transform(({ reason }) => reason)
      .channel('rejects')
      .get(),
    IntegrationFlow.from(invalid).transform(reasonOf).channel('rejects').get(),
  );
}

function reasonOf(error: MessagingError): string {
  if (!(error.cause instanceof ValidationError)) throw error;
  return error.cause.issues.map(({ path, message }) => `${String(path?.[0])} ${message}`).join('; ');
}

async function demonstrate(folder: string): Promise<void> {
  await mkdir(join(folder, 'inbox'));
  const london = 'id,payee,amount\n1,"Lamps, Ltd",250.00\n2,Desks plc,4800\n3,Chairs,soon\n4,=1+1,5\n5,Rugs\n';
  await writeFile(join(folder, 'inbox/london.csv'), london);
  // As Excel saves it in Germany.
  const cologne = 'Zahlungen März;;\r\n;;\r\nID;Payee;Amount\r\n6;Bäckerei Süß;19,90\r\n';
  await writeFile(join(folder, 'inbox/cologne.CSV'), cologne, 'latin1');

  const context = paymentsContext(folder);
  await context.start();
  await context.idle();
  await context.stop();

  for (const name of (await readdir(join(folder, 'out'))).sort())
    console.log(`== ${name}\n${await readFile(join(folder, 'out', name), 'utf8')}`);
  console.log(`Done: ${(await readdir(join(folder, 'done'))).sort().join(', ')}`);
}

const given = process.argv[2];
if (given === undefined) {
  const folder = await mkdtemp(join(tmpdir(), 'sluice-inbox-'));
  await demonstrate(folder).finally(() => rm(folder, { recursive: true }));
} else {
  // npm runs a script in the project's folder, and says where the user was.
  const folder = resolve(process.env.INIT_CWD ?? '.', given);
  console.log(`Watching ${join(folder, 'inbox')} for CSV files with the columns id, payee and amount.`);
  await paymentsContext(folder).run();
}
