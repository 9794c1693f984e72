import { permanent, textOf, type AdapterHost } from '@sluice/core/adapter';
import type { NodemailerError, SendMailOptions, SentMessageInfo } from 'nodemailer';
import { MailRejectedError } from './rejected-error.js';
import type { Client } from './server.js';

/** The codes by which nodemailer says that the server answered, and refused. */
const REFUSALS = ['EENVELOPE', 'EMESSAGE'];

/** Hands one step's mails to the server. */
export class Sender {
  private readonly underWay = new Set<AbortController>();

  constructor(
    private readonly host: AdapterHost,
    private readonly client: Client,
    private readonly timeout: number,
  ) {
    host.onClose(() => {
      for (const sending of this.underWay) sending.abort(new Error('the step has stopped'));
    });
  }

  /** Resolves once the server has taken the mail for every recipient. */
  async send(mail: SendMailOptions): Promise<void> {
    const { accepted = [], rejected = [], rejectedErrors } = await this.transmit(mail);
    if (rejected.length === 0) return;
    // To nodemailer, a mail that reached one recipient is a success.
    const [{ responseCode, response } = {}] = (rejectedErrors ?? []) as Partial<NodemailerError>[];
    throw new MailRejectedError({ responseCode, response, accepted, rejected });
  }

  private async transmit(mail: SendMailOptions): Promise<SentMessageInfo> {
    const { host, client, timeout } = this;
    const sending = new AbortController();
    const finished = new AbortController();
    const expire = (): unknown =>
      finished.signal.aborted || sending.abort(new Error(`it timed out after ${timeout} ms`));
    host.sleep(timeout, finished.signal).then(expire, () => undefined);
    this.underWay.add(sending);
    try {
      const { signal } = sending;
      // A transport of the user's own may ignore the signal.
      const aborted = new Promise<never>((_, reject) => signal.addEventListener('abort', () => reject(signal.reason)));
      const info = await Promise.race([aborted, client.transporter.sendMail({ ...mail, signal })]);
      client.status.up();
      return info;
    } catch (error) {
      throw this.explain(error as NodemailerError);
    } finally {
      finished.abort();
      this.underWay.delete(sending);
    }
  }

  private explain(error: NodemailerError): Error {
    const { code = '', responseCode, response, rejected = [] } = error;
    if (REFUSALS.includes(code) && responseCode !== undefined) {
      this.client.status.up();
      return new MailRejectedError({ responseCode, response, accepted: [], rejected });
    }
    if (['ECONNECTION', 'ESOCKET', 'ETIMEDOUT', 'EDNS'].includes(code)) this.client.status.down(error);
    const failure = new Error(`The mail was not confirmed: ${textOf(error)}.`, { cause: error });
    // With no reply code, it is nodemailer that found the mail unfit.
    return REFUSALS.includes(code) ? permanent(failure) : failure;
  }
}
